"""Gathers, for the debugger, the addresses at which each variable is not simply in its memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from emu8080.debug.info import Absence
from hilp.code.control import LEAVES, TRANSFER, Transfer
from hilp.code.locations import Locations
from hilp.code.registers import EVERYTHING, MASKS, WRITES
from hilp.code.symbolic import Instruction, Item, Label

_Where = tuple[str, bool]  # a register or none, and whether memory has the value


def location_lists(placed: Iterable[tuple[int, Item]], variables: int) -> dict[int, list[Absence]]:
    """By each variable's bit. `placed` is in order of address, and `variables` has all the bits."""
    found: dict[int, list[Absence]] = defaultdict(list)
    begun: dict[int, tuple[int, _Where]] = {}
    last, end = Locations(stale=0), 0
    for address, size, now in (*_records(placed), (0, 0, Locations(stale=0))):
        changed = (last.stale ^ now.stale) & variables
        for bit, _ in last.registers.items() ^ now.registers.items():
            changed |= bit
        while changed:
            bit = changed & -changed
            changed ^= bit
            if bit in begun:
                start, where = begun.pop(bit)
                found[bit].append(Absence(start, end - start, *where))
            if now.stale & bit or bit in now.registers:
                begun[bit] = address, (now.registers.get(bit, ""), not now.stale & bit)
        last, end = now, address + size
    return found


def _records(placed: Iterable[tuple[int, Item]]) -> Iterator[tuple[int, int, Locations]]:
    """Code with no record, such as a shared subroutine, may run wherever the variables are."""
    known, versions = dict[int, str](), Locations().versions  # as the last item left them
    for address, item in placed:
        record = item.site.locations or Locations()
        if isinstance(item, Label):
            known, versions = record.registers, {}
        elif isinstance(item, Instruction):
            # A register that the code has no more use for holds its value until it is written.
            kept = {
                bit: name
                for bit, name in known.items()
                if bit not in versions or versions[bit] == record.versions.get(bit)
            }
            arriving = sum(known.keys() - versions.keys())  # a parameter, at its procedure's label
            record = replace(
                record, stale=record.stale | arriving, registers=kept | record.registers
            )
            yield address, item.size, record
            code = item.opcode.code
            written = (
                EVERYTHING if TRANSFER[code] is Transfer.CALL or LEAVES[code] else WRITES[code]
            )
            versions = record.versions
            known = {
                bit: name
                for bit, name in record.registers.items()
                if bit in versions and not MASKS[name] & written
            }
