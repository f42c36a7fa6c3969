"""Where two runs of code end alike and go to the same place, one jumps into the other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.lines import is_editable, like

_JUMP_SIZE, _JUMP_STATES = 3, 10
_LONGEST = 100

# A trie over instructions, read backwards. Each node also has the place where its run starts.
_Trie = dict[Hashable, tuple[int, "_Trie"]]


def merge_tails(
    lines: list[Line], may_share: Callable[[Instruction], bool], names: Iterator[str]
) -> list[Line]:
    tries: dict[Hashable, _Trie] = defaultdict(dict)
    kept = [False] * len(lines)  # lines that a trie points into
    labels: dict[int, str] = {}
    replaced: dict[int, tuple[int, Instruction]] = {}
    gone = [False] * len(lines)
    sharers: dict[int, frozenset[str]] = defaultdict(frozenset)

    def run_before(end: int, through_labels: bool) -> Iterator[tuple[int, Instruction]]:
        for index in range(end - 1, max(-1, end - _LONGEST), -1):
            line = lines[index]
            if isinstance(line, Label):
                if not through_labels:
                    return
            elif line.ends_flow or gone[index] or not may_share(line):
                return
            else:
                yield index, line

    def remember(destination: Hashable, end: int) -> None:
        trie = tries[destination]
        for index, line in run_before(end, through_labels=True):
            trie = trie.setdefault((line.opcode.code, line.value), (index, {}))[1]

    falling: set[int] = set()
    jumped_to = {line.target for line in lines if is_editable(line, "JMP")}
    for index, line in enumerate(lines):
        if isinstance(line, Label) and line.name in jumped_to:
            remember(line.name, index)
            falling.update(place for place, _ in run_before(index, through_labels=True))
    for end, last in enumerate(lines):
        if not (isinstance(last, Instruction) and is_editable(last, "JMP", "RET", "HLT")):
            continue
        destination = last.target or (last.opcode.code, last.value)
        trie, saved, start, match = tries[destination], last.size - _JUMP_SIZE, end, end
        twins = []
        for index, line in run_before(end, through_labels=False):
            found = trie.get((line.opcode.code, line.value))
            if not found or kept[index] or gone[found[0]] or index <= found[0] <= end:
                break
            (match, trie), start = found, index
            saved += line.size
            twins.append((match, line.site))
        # A jump that only moves back into code which falls to its label takes no longer.
        slower = 0 if match in falling else _JUMP_STATES
        if start < end and last.site.cost.price(-saved, slower) < 0:
            kept[match] = True
            if not is_editable(last, "JMP"):  # the return or the halt is shared too
                twin = next(at for at in range(match, len(lines)) if lines[at].ends_flow)
                twins.append((twin, last.site))
            for twin, going in twins:
                sharers[twin] |= going.owners
                if staying := lines[twin].site.locations:
                    staying.join(going.locations)
            first = lines[start]
            assert isinstance(first, Instruction)
            label = labels.setdefault(match, next(names))
            replaced[start] = end, like(first, "JMP", Symbol(label))
            gone[start : end + 1] = [True] * (end + 1 - start)
        else:
            remember(destination, end)
    result: list[Line] = []
    for index, line in enumerate(lines):
        if index in labels:
            result.append(Label(labels[index]))
        if index in replaced:
            result.append(replaced[index][1])
        elif sharers.get(index) and not gone[index]:
            site = replace(line.site, sharers=line.site.sharers | sharers[index])
            result.append(replace(line, site=site))
        elif not gone[index]:
            result.append(line)
    return result
