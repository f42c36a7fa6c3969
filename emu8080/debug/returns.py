"""Deciding when a call has returned, for stepping over it or out of it.

A routine need not come back to the address that its call pushed. It may skip text that follows
the call, return with PCHL, or drop its return address and return for its caller. So a call has
ended once a RET or PCHL leaves the stack pointer above the call's return address.
"""

from __future__ import annotations

from dataclasses import dataclass

from emu8080.cpu import Cpu
from emu8080.image import ADDRESS_SPACE


@dataclass(slots=True)
class PendingCall:
    slot: int  # where on the stack the return address was pushed
    return_to: int
    popped: bool = False  # the routine has taken its return address off the stack

    def is_below(self, sp: int) -> bool:
        return 0 < (sp - self.slot) % ADDRESS_SPACE < ADDRESS_SPACE // 2


def drop_returned(calls: list[PendingCall], cpu: Cpu, computed_jump: bool) -> None:
    """Remove the calls that the last instruction ended. The innermost call is the last."""
    while calls:
        call = calls[-1]
        unwound, at_return_address = call.is_below(cpu.sp), cpu.pc == call.return_to
        call.popped |= unwound
        # A routine may also return beneath results that it has left on the stack.
        ended = unwound or (call.popped and at_return_address)
        if not (ended if computed_jump else unwound and at_return_address):
            return
        calls.pop()
        if at_return_address or cpu.sp == (call.slot + 2) % ADDRESS_SPACE:
            return
