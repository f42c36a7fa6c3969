"""The optimiser. It works first within routines, then on the program as a whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from hilp.code.control import HANDLES_SP, PUSHES, Transfer
from hilp.code.registers import EVERYTHING, Registers
from hilp.code.routines import Compiled, Line, Routine
from hilp.code.symbolic import STACK_TOP, Data, Instruction, Item, Label, Symbol
from hilp.optimise import peephole, vectors
from hilp.optimise.dead import remove_dead
from hilp.optimise.duplication import copy_jump_targets
from hilp.optimise.flow import Flow
from hilp.optimise.inlining import drop_unused, inline_routines
from hilp.optimise.jump_tables import thaw
from hilp.optimise.jumps import tail_calls, tidy_jumps
from hilp.optimise.knowledge import Knowledge
from hilp.optimise.lines import mentioned, size_of, transfer_of
from hilp.optimise.placement import chain_pieces
from hilp.optimise.sharing import Sharing
from hilp.optimise.stores import drop_unread_stores
from hilp.optimise.tails import merge_tails
from hilp.optimise.values import use_known_values
from hilp.optimise.whereabouts import lose_dead_registers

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
    flow = Flow(compiled)
    for routine in compiled.routines:
        if not routine.frozen:
            routine.lines = tidy_jumps(routine.lines, [routine.name, *routine.entries])
    flow.update()
    inline_routines(compiled, flow, names)
    drop_unused(compiled)
    unstored: set[int] = set()
    if compiled.storage.private or compiled.interrupts.volatile:
        _improve_routines(compiled, flow, hide_addresses=False)
        unstored = drop_unread_stores(compiled)
    spelled_out = compiled.lines
    _improve_routines(compiled, flow, hide_addresses=True)
    _shorten_hot_paths(compiled, flow, names)
    return Optimised(_Whole(compiled, flow, names).shrink(at_zero, restarts), unstored, spelled_out)


def _new_names() -> Iterator[str]:
    return (f"?O{number}" for number in count(1))


def _in_order(compiled: Compiled) -> list[Routine]:
    others = (routine for routine in reversed(compiled.routines) if routine is not compiled.first)
    return [compiled.first, *others] if compiled.first else list(others)


def _improve_routines(compiled: Compiled, flow: Flow, *, hide_addresses: bool) -> None:
    known = Knowledge(flow.callee, compiled)
    passes: tuple[Callable[[Routine], list[Line]], ...] = (
        lambda routine: tidy_jumps(routine.lines, [routine.name, *routine.entries]),
        lambda routine: remove_dead(routine.lines, flow.live(routine)),
        lambda routine: peephole.apply_rules(routine.lines, flow.live(routine), flow.callee),
        lambda routine: use_known_values(
            routine, flow.live(routine), known, hide_addresses=hide_addresses
        ),
    )
    # A pass has nothing to add to a routine whose lines and liveness it has seen before.
    seen: dict[tuple[int, str], list[Registers]] = {}
    for _ in range(_MOST_ROUNDS):
        changed = False
        for number, improve in enumerate(passes):
            flow.update()
            for routine in compiled.routines:
                if routine.frozen or seen.get((number, routine.name)) is flow.live(routine):
                    continue
                seen[number, routine.name] = flow.live(routine)
                lose_dead_registers(routine.lines, flow.live(routine))
                if (lines := improve(routine)) != routine.lines:
                    routine.lines, changed = lines, True
        if not changed:
            break
    flow.update()
    for routine in compiled.routines:
        lose_dead_registers(routine.lines, flow.live(routine))


def _shorten_hot_paths(compiled: Compiled, flow: Flow, names: Iterator[str]) -> None:
    """This waits until the code to be copied is as short as it will get."""
    changed = False
    for routine in compiled.routines:
        if (
            not routine.frozen
            and (lines := copy_jump_targets(routine.lines, names)) != routine.lines
        ):
            routine.lines, changed = lines, True
    if changed:
        _improve_routines(compiled, flow, hide_addresses=True)


class _Whole:
    """The passes that let routines share code, after which liveness is no longer known."""

    def __init__(self, compiled: Compiled, flow: Flow, names: Iterator[str]) -> None:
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
        sharing = Sharing(lines, self._may_share, self._balanced, self._entries, self._names)
        sharing.split_page_loads()
        sharing = sharing.outlined()
        handlers = self._compiled.interrupts.handlers if at_zero else {}
        free = [slot for slot in vectors.SLOTS if slot not in handlers]
        if not (at_zero and restarts) or self._writes_restarts():
            return list(self._finished(sharing, handlers, free))
        without = copy(sharing)
        saved = sharing.add_restarts(len(free))
        # The first vectors cost a jump or two round them, which small savings may not repay.
        tries = [sharing, without] if 0 < saved < _SURE_SAVING else [sharing]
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
        self, sharing: Sharing, handlers: Mapping[int, str], free: list[int]
    ) -> list[Line | Data]:
        lines = sharing.lines
        lines = peephole.apply_rules(
            lines, [EVERYTHING] * len(lines), self._flow.callee, {"MVI": [peephole.pair_loads]}
        )
        lines = self._merged(lines, sharing.balanced, set(sharing.restarts))
        is_open = any(routine.is_open for routine in self._compiled.routines)
        if not is_open and not self._compiled.interrupts.enabled:
            lines = _without_unused_stack(lines)
        code = chain_pieces(lines, {*handlers.values(), *sharing.restarts})
        called = dict(zip(free, vectors.longest_last(sharing.restarts, code), strict=False))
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
            calls = transfer_of(line) in (Transfer.CALL, Transfer.RETURN)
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
