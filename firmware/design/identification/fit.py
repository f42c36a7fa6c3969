"""A model from measurements, by the method that suits what was measured."""

from __future__ import annotations

from collections.abc import Callable

from emu8080.host.errors import InputError
from firmware.design.identification.impulse_fit import fit_impulse
from firmware.design.identification.record import Record
from firmware.design.identification.record_fit import fit_record
from firmware.design.identification.response import Response
from firmware.design.identification.result import Identification


def identify(
    response: Response | Record,
    *,
    order: int | None = None,
    target: float | None = None,
    method: str = "newton-raphson",
    search: str | None = None,
    progress: Callable[[int], None] = lambda order: None,
) -> Identification:
    """Fit models of rising order to an impulse response or a record of an input, and return one.

    That is the model of the given `order`; or the first whose loss is at most `target`; or the
    simplest that no other beats by more than the noise explains.
    """
    if order is not None and target is not None:
        raise InputError("give an order or a target loss, not both")
    if isinstance(response, Response):
        return fit_impulse(response, order, target, method, search, progress)
    if method != "newton-raphson" or search is not None:
        raise InputError("the choice of method and search is for impulse responses only")
    return fit_record(response, order, target, progress)
