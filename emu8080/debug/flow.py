"""Following control flow on a live CPU: what a step did, and who called whom."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

from emu8080.cpu import Cpu, Stop
from emu8080.image import ADDRESS_SPACE
from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.instructions import OPCODES

_MAX_FRAMES = 64
_MAX_SEARCH = 4096  # instructions looked at for one frame
_MAX_SCAN = 256  # bytes of stack looked through where the code does not tell


class Step(NamedTuple):
    stop: Stop
    action: Literal["instruction", "call", "interrupt", "wait"]
    return_to: int | None = None  # the address that a call or an interrupt pushed


def step(cpu: Cpu) -> Step:
    """One `cpu.step()`, and what it turned out to be."""
    pc, sp, enabled, halted = cpu.pc, cpu.sp, cpu.interrupts_enabled, cpu.halted
    code = cpu.memory[pc]
    stop = cpu.step()
    pushed = cpu.sp == (sp - 2) % ADDRESS_SPACE
    disabled = enabled and not cpu.interrupts_enabled
    if disabled and (CONTROL[code].interrupts is not False or pushed or cpu.pc == pc):
        return Step(stop, "interrupt", pc if pushed else None)
    if halted:
        return Step(stop, "wait")
    if pushed and CONTROL[code].transfer is Transfer.CALL:
        return Step(stop, "call", (pc + OPCODES[code].size) % ADDRESS_SPACE)
    return Step(stop, "instruction")


class Frame(NamedTuple):
    slot: int  # where on the stack the return address lies
    return_to: int
    call: int | None  # the calling instruction; None after an interrupt


def stack_top(cpu: Cpu) -> int:
    """The first SP that the code from PC on sets, else the present one."""
    for address, _ in _ahead(cpu, cpu.pc):
        code = cpu.memory[address]
        if CONTROL[code].loads_sp and OPCODES[code].immediate:
            return cpu.memory.word((address + 1) % ADDRESS_SPACE) or ADDRESS_SPACE
    return cpu.sp or ADDRESS_SPACE


def frames(cpu: Cpu, top: int) -> list[Frame]:
    """The calls in progress, innermost first.

    The 8080 has no frame pointer. So the code ahead is followed to a RET, counting what it pops,
    which tells return addresses from saved registers. Where no RET can be reached, the nearest
    word on the stack that points just after a call is taken.
    """
    found: list[Frame] = []
    pc, sp = cpu.pc, cpu.sp or ADDRESS_SPACE
    if not 0 <= top - sp <= _MAX_SEARCH:  # the program has changed to another stack
        top = min(sp + _MAX_SCAN, ADDRESS_SPACE)
    while sp + 2 <= top and len(found) < _MAX_FRAMES:
        slot = _return_slot(cpu, pc, sp, top)
        if slot is None:
            break
        pc, sp = cpu.memory.word(slot), slot + 2
        found.append(Frame(slot, pc, _call_before(cpu, pc)))
    return found


def _return_slot(cpu: Cpu, pc: int, sp: int, top: int) -> int | None:
    for address, pushed in _ahead(cpu, pc):
        if (
            CONTROL[cpu.memory[address]].transfer is Transfer.RETURN
            and sp <= sp - pushed <= top - 2
        ):
            return sp - pushed
    slots = range(sp, min(top, sp + _MAX_SCAN) - 1, 2)
    return next((at for at in slots if _call_before(cpu, cpu.memory.word(at)) is not None), None)


def _call_before(cpu: Cpu, address: int) -> int | None:
    for size in (3, 1):
        if address >= size and cpu.memory[address - size : address] != b"\xff" * 3:
            code = cpu.memory[address - size]
            if CONTROL[code].transfer is Transfer.CALL and OPCODES[code].size == size:
                return address - size
    return None


def _ahead(cpu: Cpu, start: int) -> Iterator[tuple[int, int]]:
    """The instructions that can follow, nearest first, each with the bytes pushed before it."""
    queue, seen = deque([(start, 0)]), {start}
    while queue and len(seen) < _MAX_SEARCH:
        address, pushed = queue.popleft()
        yield address, pushed
        code = cpu.memory[address]
        control, following = CONTROL[code], []
        if control.transfer is Transfer.JUMP and not control.computed:
            following.append(cpu.memory.word((address + 1) % ADDRESS_SPACE))
        after_ei = CONTROL[cpu.memory[(address - 1) % ADDRESS_SPACE]].interrupts
        ends = control.transfer is Transfer.HALT and not after_ei
        if not (control.leaves or control.loads_sp or ends):
            following.append((address + OPCODES[code].size) % ADDRESS_SPACE)
        if control.transfer is Transfer.NONE:
            pushed += control.pushed
        for target in following:
            if target not in seen:
                seen.add(target)
                queue.append((target, pushed))
