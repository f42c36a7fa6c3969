"""The native interpreter: one small function an opcode, each ending in a jump to the next.

The code is loaded several times, and the low bits of an instruction's address choose the copy
that runs it. Most handlers then have one successor, which the host predicts however irregular
the program's own branches are.
"""

from __future__ import annotations

from emu8080.engines import chain
from emu8080.engines.llvm import (
    Executor,
    Function,
    Operand,
    Site,
    access_word,
    slow_path,
)
from emu8080.isa.instructions import OPCODES, Opcode
from emu8080.isa.meaning import Signal
from emu8080.machine.state import (
    BREAKPOINT,
    DEVICE,
    HISTORY_LENGTH,
    INTERPRETER_COPIES,
    WATCH_READ,
    Records,
)


def _next_handler(f: Function) -> str:
    code = f.load(f.pointer(f["PC"]), 1)
    copy = f.apply(f["PC"], "&", INTERPRETER_COPIES - 1)
    index = f.apply(f.apply(copy, "<<", 8), "|", code)
    slot = f.let(f"getelementptr inbounds ptr, ptr {f.as_pointer(f['dispatch'])}, i64 {index}")
    return f.let(f"load ptr, ptr {slot}")


class _Handler(Executor):
    """Executes one opcode."""

    def __init__(self, opcode: Opcode) -> None:
        super().__init__(chain.link(f"op{opcode.code}") + " align 32")
        chain.take_over(self)
        immediate = opcode.immediate and self.load(self.pointer(1, "%PC"), opcode.immediate)
        following = self.apply(self.apply("%PC", "+", opcode.size), "&", 0xFFFF)
        self.execute(opcode, Site("%PC", immediate, following))

    def proceed(self, site: Site, target: Operand, computed: bool) -> None:
        if computed:
            with self.only_if(self.test(target, "==", self["trap"]), rarely=True):
                self.leave(site, target, Signal.RETURN.value)
        self["PC"] = target
        self.finish_instruction()
        with self.only_if(self.must_stop(), rarely=True):
            chain.jump(self, "@pause")
        chain.jump(self, _next_handler(self))

    def leave(self, site: Site, target: Operand, code: Operand) -> None:
        self["PC"] = target
        self.finish_instruction()
        self["outcome"] = code
        chain.jump(self, "@pause")

    def finish_instruction(self) -> None:
        pass

    def must_stop(self) -> str:
        return self.test(self["fuel"], "<", 1)


class _ProbingHandler(_Handler):
    """Executes one opcode, and also serves breakpoints, watches, records and devices in memory."""

    def read(self, site: Site, address: Operand, size: int) -> str:
        with (
            self.only_if(self.marked(address, DEVICE, size), rarely=True),
            self.only_if(self.test(self["device_supplied"], "==", 0)),
        ):
            # Every instruction reads before it changes anything, so it can be started again.
            self["device_address"] = address
            self["outcome"] = size << 8 | Signal.DEVICE
            chain.jump(self, "@pause")
        for offset in range(size):
            at = self.apply(self.apply(address, "+", offset), "&", 0xFFFF)
            with self.only_if(self.marked(at, WATCH_READ), rarely=True):
                self.call_slow_path("watched_read", site.here, at, 0)
        return super().read(site, address, size)

    def finish_instruction(self) -> None:
        address = self["records"]
        with self.only_if(self.test(address)):
            records = self.as_pointer(address)
            spent = self.pointer(Records.profile.offset, self.apply("%PC", "<<", 3), records)
            states = self.apply("%fuel", "-", self["fuel"])
            self.store(spent, 8, self.apply(self.load(spent, 8), "+", states))
            counter = self.pointer(Records.executed.offset, 0, records)
            count = self.load(counter, 8)
            slot = self.apply(self.apply(count, "&", HISTORY_LENGTH - 1), "<<", 1)
            self.store(self.pointer(Records.history.offset, slot, records), 2, "%PC")
            self.store(counter, 8, self.apply(count, "+", 1))

    def must_stop(self) -> str:
        accessed = self.test(self.apply(self["hit"], "|", self["device_write_count"]))
        probed = self.let(f"or i1 {self.marked(self['PC'], BREAKPOINT)}, {accessed}")
        return self.let(f"or i1 {probed}, {super().must_stop()}")


def _watched_read() -> Function:
    f = slow_path("watched_read")
    with f.only_if(f.test(f["hit"], "==", 0)):
        f["hit"] = access_word(f, WATCH_READ, "%address", f.load(f.pointer("%address"), 1))
    f.end("ret void")
    return f


def interpreter(probing: bool) -> list[Function | str]:
    """Defines `@interpret(base, fuel)`, which executes at least one instruction, and
    `@handlers`, this copy's part of the dispatch table."""
    handler = _ProbingHandler if probing else _Handler
    table = ", ".join(f"ptr @op{opcode.code}" for opcode in OPCODES)
    return [
        f"@handlers = constant [256 x ptr] [{table}]",
        *map(handler, OPCODES),
        _watched_read(),
        chain.pause(),
        chain.start("interpret", _next_handler),
    ]
