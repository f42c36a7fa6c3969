"""Puts a routine in the place of its call, where that costs less."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import fsum

from emu8080.debug.info import COPY
from hilp.code.control import CONDITION, Transfer
from hilp.code.cost import size_of
from hilp.code.registers import OPPOSITE
from hilp.code.routines import Compiled, Line, Routine
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.dataflow import Dataflow
from hilp.optimise.lines import (
    is_editable,
    label_places,
    like,
    mentioned,
)

_CALL_SIZE, _RET_SIZE = 3, 1
_CALL_STATES, _RET_STATES = 17, 10
_LONGEST_COPY = 120  # bytes


def inline_routines(compiled: Compiled, flow: Dataflow, names: Iterator[str]) -> None:
    """Callees go first, so that each is judged with all that has been put into it."""
    uses = Counter(name for routine in compiled.routines for name in mentioned(routine.lines))
    callers: dict[str | None, list[Routine]] = defaultdict(list)
    for routine in compiled.routines:
        for name in {line.target for line in routine.lines if _is_call(line)}:
            callers[name] += [] if routine.frozen else [routine]
    for routine in compiled.routines:
        if routine.timed:
            continue
        if not (callers[routine.name] and flow.callee(routine.name).summary.balanced):
            continue
        body = _as_part_of_caller(routine, next(names))
        if body is None:
            continue
        calls = [
            (line, following)
            for caller in callers[routine.name]
            for line, following in pairwise(caller.lines)
            if _is_call(line) and line.target == routine.name
        ]
        is_last_use = routine.outside_reads is None and len(calls) == uses[routine.name]
        chosen = _worth_inlining(routine, body, calls, is_last_use)
        is_moved = is_last_use and len(calls) == 1
        for caller in callers[routine.name] if chosen else ():
            lines: list[Line] = []
            for line in caller.lines:
                if isinstance(line, Instruction) and id(line) in chosen:
                    copy = body if is_moved else _copy(body, line, names)
                    lines += _in_place_of(line, copy, names)
                    if not is_moved:
                        uses.update(mentioned(copy))
                else:
                    lines.append(line)
            caller.lines = lines


def _is_call(line: Line) -> bool:
    return isinstance(line, Instruction) and line.transfer is Transfer.CALL and not line.verbatim


def _worth_inlining(
    routine: Routine, body: list[Line], calls: Sequence[tuple[Line, Line]], is_last_use: bool
) -> set[int]:
    """The ids of the calls to replace. With `is_last_use`, replacing all removes the routine."""
    size = size_of(body)
    if size > _LONGEST_COPY and not (is_last_use and len(calls) == 1):
        return set()
    prices = {}
    for call, following in calls:
        is_conditional = not is_editable(call, "CALL")  # a jump round the body takes its place
        grown = size - (0 if is_conditional else _CALL_SIZE)
        saved = _CALL_STATES if is_conditional else _CALL_STATES + _RET_STATES
        if is_editable(following, "RET"):  # it would become a jump, and perhaps not even that
            grown, saved = size + _RET_SIZE, _RET_STATES
        prices[id(call)] = call.site.cost.price(grown, -saved)
    singly = {call for call, price in prices.items() if price <= 0}
    rest = fsum(prices[id(call)] for call, _ in calls if id(call) not in singly)
    return set(prices) if is_last_use and rest <= size_of(routine.lines) else singly


def _copy(body: list[Line], call: Instruction, names: Iterator[str]) -> list[Line]:
    """The body with labels of its own, and with this call's share of its weights."""
    labels = {name: next(names) for name in label_places(body)}
    if isinstance(body[0], Label):  # the debugger can stop at each copy
        labels[body[0].name] = body[0].name + labels[body[0].name].replace("?", COPY)
    entry = body[0].site.cost.weight
    share = min(1.0, call.site.cost.weight / entry) if entry else 1.0
    copy: list[Line] = []
    for line in body:
        site = replace(line.site, cost=line.site.cost.times(share))
        if isinstance(line, Label):
            copy.append(Label(labels[line.name], site))
        elif label := labels.get(line.target or ""):
            copy.append(replace(line, value=Symbol(label), site=site))
        else:
            copy.append(replace(line, site=site))
    return copy


def _in_place_of(call: Instruction, body: list[Line], names: Iterator[str]) -> list[Line]:
    if not (condition := CONDITION[call.opcode.code]):
        return body
    onward = next(names)
    return [like(call, f"J{OPPOSITE[condition]}", Symbol(onward)), *body, Label(onward)]


def drop_unused(compiled: Compiled) -> None:
    """Callers come last, so one pass from the end finds all that is used."""
    used: set[str] = set()
    kept = []
    for routine in reversed(compiled.routines):
        if routine.outside_reads is not None or routine.name in used:
            kept.append(routine)
            own = label_places(routine.lines)
            used.update(name for name in mentioned(routine.lines) if name not in own)
    compiled.routines[:] = kept[::-1]


def _jumps(line: Line) -> bool:
    return line.transfer is Transfer.JUMP


def _as_part_of_caller(routine: Routine, end: str) -> list[Line] | None:
    """The routine's lines, going on to what follows instead of returning."""
    own = label_places(routine.lines)
    body: list[Line] = []
    for line in routine.lines:
        leaves = line.transfer is Transfer.RETURN or (_jumps(line) and line.target not in own)
        if not (isinstance(line, Instruction) and leaves):
            body.append(line)
            continue
        condition = CONDITION[line.opcode.code]
        if line.verbatim or (condition and _jumps(line)):
            return None
        if _jumps(line):
            body.append(like(line, "CALL", line.value))
        if line is not routine.lines[-1] or condition:
            body.append(like(line, f"J{condition or 'MP'}", Symbol(end)))
    return [*body, Label(end)]
