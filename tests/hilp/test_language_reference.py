"""The examples in the language reference compile, and do what they say."""

import re
from pathlib import Path

import pytest

from hilp import Source, build
from tests.support.hilp import at_each_level, printed, results

PAGES = [
    Path(__file__).parents[2] / "docs" / page
    for page in ("language.md", "arithmetic.md", "fixed-point.md")
]
TEXT = "".join(page.read_text("utf-8") for page in PAGES)
EXAMPLES = re.findall(r"```hilp\n(.*?)```", TEXT, re.DOTALL)


@pytest.mark.parametrize(("number", "level"), at_each_level(range(len(EXAMPLES))))
def test_example(number, level):
    example = EXAMPLES[number]
    assert build(Source("example.hilp", example), optimise=level).warnings == ()
    program, says, shown = example.partition("; port 1:")
    if says:
        assert results(program, levels=[level]) == [int(value) for value in shown.split()]
    program, says, shown = example.partition("; prints: ")
    if says:
        assert printed(program, levels=[level]) == shown.rstrip()
