"""A hint is offered only when it is likely."""

import pytest

from emu8080.host.errors import did_you_mean

KNOWN = ("MIN", "LOW", "X1", "SQRT", "LENGTH", "SPEED", "clock", "van-der-pol", "ADDRESS")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("MNI", "MIN"),
        ("MINN", "MIN"),
        ("SQR", "SQRT"),
        ("LENGHT", "LENGTH"),
        ("ADRES", None),
        ("ADRESS", "ADDRESS"),
        ("CLOCK", "clock"),
        ("vanderpol", "van-der-pol"),
        ("SIN", None),
        ("POW", None),
        ("X2", None),
        ("SLEEP", None),
        ("STRENGTH", None),
    ],
)
def test_only_a_slip_of_the_fingers_gets_a_hint(typed, meant):
    assert did_you_mean(typed, KNOWN) == (f"; did you mean {meant}?" if meant else "")
