"""The manual's examples, and the commands that they state."""

import re

from tests.support.docs import DOCS


def stated_command(name):
    """The `hilp run` line in an example's opening comment, without the word `hilp`."""
    text = (DOCS / "examples" / name).read_text(encoding="utf-8")
    return re.search(r"^; +hilp (run .*)", text, re.MULTILINE)[1]
