"""The code gives the figures that we advertise. `python -m tests.figures` accepts a change."""

import pytest

from tests.figures.measure import SECTIONS
from tests.figures.table import QUOTES, read_table, requoted
from tests.support.docs import ROOT


@pytest.mark.parametrize("section", SECTIONS)
def test_the_code_gives_the_tables_figures(section):
    assert dict(SECTIONS[section]()) == read_table()[section]


@pytest.mark.parametrize("page", QUOTES)
def test_a_page_quotes_the_table(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    assert text == requoted(text, QUOTES[page], read_table())
