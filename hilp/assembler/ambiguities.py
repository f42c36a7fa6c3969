"""Finding the lines on which a dialect would give other bytes, when none is named.

The reader notes each line where a rule might matter. The source is then assembled again with the
rule in force on those lines. If the bytes change, bisection finds the lines that are the cause, and
only those get a warning.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from emu8080.host.errors import Diagnostic, Position
from hilp.assembler.dialects import DIALECTS, Rule, Rules
from hilp.assembler.source import Field
from hilp.linker.names import MAX_ERRORS

Trial = Callable[[Mapping[Position, Rules]], bool | None]
"""Whether the bytes change when these lines follow these rules; None if the source then fails."""


class Ambiguities:
    def __init__(self) -> None:
        self._places: dict[Rule, dict[Position, Field]] = {}

    def follows(self, place: Field, rule: Rule) -> bool:
        """True if the rule is in force here. If it is not, the line is noted for a trial."""
        if rule not in place.line.rules:
            self._places.setdefault(rule, {}).setdefault(place.line.position, place)
        return rule in place.line.rules

    def warnings(self, trial: Trial | None = None, trials: int = 0) -> list[Diagnostic]:
        """A warning for each line that changes the bytes, or that no trial is left to test."""
        found: dict[Position, Diagnostic] = {}
        groups = [(rule, list(places)) for rule, places in self._places.items()]
        while groups and len(found) < MAX_ERRORS:
            rule, lines = groups.pop(0)
            is_comment = rule is Rule.BANG_ENDS_COMMENT
            if trial and trials > 0:
                trials -= 1
                rules = DIALECTS["dri"] if is_comment else frozenset({rule})
                changes = trial(dict.fromkeys(lines, rules))
                # A comment that does not assemble is prose, and so was not written for DRI's.
                if changes is False or (changes is None and is_comment and len(lines) == 1):
                    continue
                if middle := len(lines) // 2:
                    groups += [(rule, lines[:middle]), (rule, lines[middle:])]
                    continue
            message = f"this line depends on the assembler: {rule.sentence}"
            for line in lines:
                found.setdefault(line, self._places[rule][line].warning(message))
        in_order = sorted(found, key=lambda line: (line.file, line.line))
        return [found[line] for line in in_order[:MAX_ERRORS]]
