"""The optimiser. It works first within routines, then on the program as a whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from hilp.code.addresses import ram_offset
from hilp.code.control import HANDLES_SP, PUSHES, Transfer
from hilp.code.cost import size_of
from hilp.code.registers import EVERYTHING, Registers
from hilp.code.routines import Compiled, Line, Routine
from hilp.code.symbolic import STACK_TOP, Data, Instruction, Item, Label, Symbol
from hilp.optimise import peephole, vectors
from hilp.optimise.dataflow import Dataflow
from hilp.optimise.dead_code import remove_dead
from hilp.optimise.debug_upkeep import lose_dead_registers
from hilp.optimise.duplication import copy_jump_targets
from hilp.optimise.jump_tables import thaw
from hilp.optimise.jumps import tail_calls, tidy_jumps
from hilp.optimise.known_values import KnownValues
from hilp.optimise.lines import is_editable, mentioned
from hilp.optimise.outlining import Outliner
from hilp.optimise.placement import chain_pieces
from hilp.optimise.redundant_loads import use_known_values
from hilp.optimise.routine_inlining import drop_unused, inline_routines
from hilp.optimise.tails import merge_tails
from hilp.optimise.unread_stores import drop_unread_stores

_MOST_ROUNDS = 8
_SURE_SAVING = 24


class Optimised(NamedTuple):
    items: list[Item]
    unstored: set[int]  # the RAM offsets of the variables that no longer hold their values
    spelled_out: list[Line]  # the code while each instruction still names the address it uses


def plain(compiled: Compiled, *, at_zero: bool) -> list[Item]:
    """The code as it was generated. With `at_zero`, interrupt procedures get their vectors."""
    code = [routine.lines for routine in _in_order(compiled)]
    data = [item for piece in _used_data(compiled, code) for item in piece]
    if not (at_zero and compiled.interrupts.handlers):
        return [*(line for lines in code for line in lines), *data]
    start: list[Line] = [vectors.jump_to(compiled.first.name)] if compiled.first else []
    return list(
        vectors.lay_out([start], [*code, data], dict(compiled.interrupts.handlers), _new_names())
    )


def optimised(
    compiled: Compiled, *, at_zero: bool, restarts: bool, foreign_handlers: bool
) -> Optimised:
    """With `restarts`, the vectors that no interrupt uses may call the commonest routines.

    `foreign_handlers` says that another module may hold an interrupt handler.
    """
    if foreign_handlers:
        compiled = replace(compiled, interrupts=replace(compiled.interrupts, volatile=True))
    names = _new_names()
    thaw(compiled)
    flow = Dataflow(compiled)
    for routine in compiled.routines:
        if not routine.frozen:
            routine.lines = tidy_jumps(routine.lines, [routine.name, *routine.entries])
    flow.update()
    inline_routines(compiled, flow, names)
    drop_unused(compiled)
    improver = _Improver(compiled, flow)
    unstored: set[int] = set()
    if compiled.storage.private or compiled.interrupts.volatile:
        improver.run(hide_addresses=False)
        unstored = drop_unread_stores(compiled)
    spelled_out = compiled.lines
    improver.run(hide_addresses=True)
    # Code is copied only now that it is as short as it will get.
    for routine in compiled.routines:
        if (
            not routine.frozen
            and (lines := copy_jump_targets(routine.lines, names)) != routine.lines
        ):
            routine.lines = lines
    improver.run(hide_addresses=True)
    return Optimised(
        _WholeProgram(compiled, flow, names).shrink(at_zero, restarts), unstored, spelled_out
    )


def _new_names() -> Iterator[str]:
    return (f"?O{number}" for number in count(1))


def _in_order(compiled: Compiled) -> list[Routine]:
    others = (routine for routine in reversed(compiled.routines) if routine is not compiled.first)
    return [compiled.first, *others] if compiled.first else list(others)


class _Improver:
    """Runs the passes that work within one routine, until they find nothing more."""

    def __init__(self, compiled: Compiled, flow: Dataflow) -> None:
        self._compiled, self._flow = compiled, flow
        self._known = KnownValues(flow.callee, compiled)
        # A pass has nothing to add to a routine whose lines and liveness it has seen before.
        self._seen: dict[tuple[str, str], list[Registers]] = {}

    def run(self, *, hide_addresses: bool) -> None:
        flow, routines = self._flow, self._compiled.routines
        rules = peephole.RULES_HIDING_ADDRESSES if hide_addresses else peephole.RULES
        passes: dict[str, Callable[[Routine], list[Line]]] = {
            "jumps": lambda routine: tidy_jumps(routine.lines, [routine.name, *routine.entries]),
            "dead": lambda routine: remove_dead(routine.lines, flow.live(routine)),
            "rules": lambda routine: peephole.apply_rules(
                routine.lines, flow.live(routine), flow.callee, rules
            ),
            "values": lambda routine: use_known_values(
                routine, flow.live(routine), self._known, hide_addresses=hide_addresses
            ),
        }
        for _ in range(_MOST_ROUNDS):
            changed = [self._apply(name, improve) for name, improve in passes.items()]
            if not any(changed):
                break
        flow.update()
        for routine in routines:
            lose_dead_registers(routine.lines, flow.live(routine))
            if not hide_addresses and any(map(_names_variable, routine.lines)):
                self._seen.pop(("values", routine.name), None)  # it may have held back
            if not hide_addresses and any(is_editable(line, "LDA") for line in routine.lines):
                self._seen.pop(("rules", routine.name), None)

    def _apply(self, name: str, improve: Callable[[Routine], list[Line]]) -> bool:
        flow, changed = self._flow, False
        flow.update()
        for routine in self._compiled.routines:
            live = flow.live(routine)
            if routine.frozen or self._seen.get((name, routine.name)) is live:
                continue
            self._seen[name, routine.name] = live
            lose_dead_registers(routine.lines, live)
            if (lines := improve(routine)) != routine.lines:
                routine.lines, changed = lines, True
        return changed


def _names_variable(line: Line) -> bool:
    return isinstance(line, Instruction) and ram_offset(line.value) is not None


class _WholeProgram:
    """The passes that let routines share code, after which liveness is no longer known."""

    def __init__(self, compiled: Compiled, flow: Dataflow, names: Iterator[str]) -> None:
        self._compiled, self._flow, self._names = compiled, flow, names
        routines = _in_order(compiled)
        self._frozen = [routine.lines for routine in routines if routine.frozen]
        self._lines = [line for r in routines if not r.frozen for line in r.lines]
        if compiled.first and compiled.first.frozen and compiled.main:
            self._lines[:0] = [Label("?START"), vectors.jump_to(compiled.first.name)]
        self._entries = {r.name for r in routines if r.outside_reads is not None} | {"?START"}
        self._entries.update(name for routine in routines for name in routine.entries)
        self._entries.update(name for lines in self._frozen for name in mentioned(lines))
        self._balanced = {r.name for r in routines if flow.callee(r.name).summary.balanced}
        self._balanced.update(name for name, found in compiled.outside.items() if found.balanced)
        self._fast = compiled.fast

    def shrink(self, at_zero: bool, restarts: bool) -> list[Item]:
        lines = self._merged(self._lines, self._balanced)
        outliner = Outliner(lines, self._may_share, self._balanced, self._entries, self._names)
        outliner.split_page_loads()
        outliner = outliner.outlined()
        handlers = self._compiled.interrupts.handlers if at_zero else {}
        free = [slot for slot in vectors.SLOTS if slot not in handlers]
        if not (at_zero and restarts) or self._writes_restarts():
            return list(self._finished(outliner, handlers, free))
        without = copy(outliner)
        saved = outliner.add_restarts(len(free))
        # The first vectors cost a jump or two round them, which small savings may not repay.
        tries = [outliner, without] if 0 < saved < _SURE_SAVING else [outliner]
        return list(min((self._finished(one, handlers, free) for one in tries), key=size_of))

    def _may_share(self, line: Instruction) -> bool:
        return not line.verbatim and line.site.procedure not in self._fast

    def _writes_restarts(self) -> bool:
        lines = self._compiled.lines
        return any(
            isinstance(line, Instruction) and line.opcode.mnemonic == "RST" for line in lines
        )

    def _merged(
        self, lines: list[Line], balanced: set[str], entries: set[str] | None = None
    ) -> list[Line]:
        entries = self._entries | (entries or set())
        for _ in range(_MOST_ROUNDS):
            lines = tidy_jumps(tail_calls(lines, balanced.__contains__), entries)
            merged = merge_tails(lines, self._may_share, self._names)
            if merged == lines:
                break
            lines = merged
        return tidy_jumps(lines, entries)

    def _finished(
        self, outliner: Outliner, handlers: Mapping[int, str], free: list[int]
    ) -> list[Line | Data]:
        lines = outliner.lines
        lines = peephole.apply_rules(
            lines, [EVERYTHING] * len(lines), self._flow.callee, {"MVI": [peephole.pair_loads]}
        )
        lines = self._merged(lines, outliner.balanced, set(outliner.restarts))
        is_open = any(routine.is_open for routine in self._compiled.routines)
        if not is_open and not self._compiled.interrupts.enabled:
            lines = _without_unused_stack(lines)
        code = chain_pieces(lines, {*handlers.values(), *outliner.restarts})
        called = dict(zip(free, vectors.longest_last(outliner.restarts, code), strict=False))
        code = [vectors.with_restarts(piece, called) for piece in code]
        table = {**handlers, **called}
        data = _used_data(self._compiled, [lines, *self._frozen])
        loose: list[vectors.Piece] = [*self._frozen, *data]
        if self._compiled.first and self._compiled.first.frozen and not self._compiled.main:
            code.insert(0, self._frozen[0])
            loose = loose[1:]
        return vectors.lay_out(code, loose, table, self._names)


def _without_unused_stack(lines: list[Line]) -> list[Line]:
    others = [
        line
        for line in lines
        if not isinstance(line, Instruction) or line.value != Symbol(STACK_TOP)
    ]
    for line in others:
        if isinstance(line, Instruction):
            code = line.opcode.code
            calls = line.transfer in (Transfer.CALL, Transfer.RETURN)
            if calls or PUSHES[code] or HANDLES_SP[code] or line.opcode.mnemonic == "XTHL":
                return lines
    return others


def _used_data(compiled: Compiled, code: list[list[Line]]) -> list[list[Label | Data]]:
    """Each label with its data, leaving out constants and texts that nothing uses any longer."""
    pieces: dict[str, list[Label | Data]] = {}
    for item in compiled.data:
        if isinstance(item, Label):
            piece = pieces[item.name] = []
        piece.append(item)
    used = {name for lines in (*code, compiled.data) for name in mentioned(lines)}
    return [piece for name, piece in pieces.items() if name in used or not name.startswith("?")]
