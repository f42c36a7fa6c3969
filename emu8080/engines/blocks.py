"""Hot code as a chain of small functions, one for each entry.

An interpreter such as BASIC is mostly calls and returns. As one function, it takes LLVM several
times as long, and the 8080's registers are moved about at every return.

Fuel is checked as in `translator`. This code never changes code: it leaves before any store that
is not plain, and the interpreter, which then makes that store, drops the translation if need be.
"""

from __future__ import annotations

from emu8080.engines import chain
from emu8080.engines.driver import LOW_FUEL
from emu8080.engines.flow import Flow, HotCode
from emu8080.engines.llvm import Executor, Function, Operand, Site
from emu8080.isa.meaning import Signal, Store
from emu8080.machine.state import GUARDED


class _Block(Executor):
    def __init__(self, flow: Flow, addresses: list[int], longest: int) -> None:
        self._flow, self._addresses = flow, addresses
        entry = addresses[0]
        super().__init__(chain.link(f"from{entry}"))
        chain.take_over(self)
        for address in addresses:
            found = flow.code[address]
            self.begin(f"at{address}")
            immediate: Operand | None = found.immediate
            if immediate is None:
                immediate = self.load_opaque(address + 1, found.opcode.immediate)
            site = Site(address, immediate, found.following)
            if address == entry:
                with self.only_if(self.test(self["fuel"], "<", longest + 1), rarely=True):
                    self.leave(site, address, LOW_FUEL)
            self._before = {name: self[name] for name in chain.HELD}
            self.execute(found.opcode, site)

    def proceed(self, site: Site, target: Operand, computed: bool) -> None:
        self["PC"] = target
        if computed:
            chain.jump(self, _entry_at_pc(self))
        elif target in self._addresses:
            self.goto(f"at{target}")
        elif target in self._flow.entries:
            self["PC"] = "undef"
            chain.jump(self, f"@from{target}")
        else:
            chain.jump(self, "@pause")

    def leave(self, site: Site, target: Operand, code: Operand) -> None:
        self["PC"], self["outcome"] = target, code
        chain.jump(self, "@pause")

    def read(self, site: Site, address: Operand, size: int) -> str:
        return self.load_opaque(address, size)

    def write(self, site: Site, at: Operand, value: Operand, store: Store) -> None:
        unusual = self.marked(at, GUARDED, store.size)
        if store.pushed:
            unusual = self.let(f"or i1 {unusual}, {self.test(at, '<', self['lowest'])}")
        with self.only_if(unusual, rarely=True):
            for name, before in self._before.items():
                self[name] = before
            self["PC"] = site.here
            chain.jump(self, "@pause")
        self.store(self.pointer(at), store.size, value)


def _entry_at_pc(f: Function) -> str:
    slot = f.pointer(f.apply(f["PC"], "<<", 3), 0, f.as_pointer(f["hot_entries"]))
    return f.let(f"load ptr, ptr {slot}")


def _elsewhere() -> Function:
    """Where a computed jump to an address that is no entry goes."""
    f = Function(chain.link("elsewhere"))
    chain.take_over(f)
    with f.only_if(f.test(f["PC"], "==", f["trap"])):
        f["outcome"] = Signal.RETURN.value
    chain.jump(f, "@pause")
    return f


def _first(f: Function) -> str:
    """PC may be at the trap without having jumped there."""
    at_trap = f.test(f["PC"], "==", f["trap"])
    return f.let(f"select i1 {at_trap}, ptr @pause, ptr {_entry_at_pc(f)}")


def blocks(code: HotCode) -> list[Function | str]:
    """Defines `@translated(base, fuel)`, and `@entries`: first what stands for all other
    addresses in `State.hot_entries`, and then the function for each entry."""
    flow = code.flow()
    longest = flow.longest_runs()
    table = ", ".join(["ptr @elsewhere", *(f"ptr @from{entry}" for entry in code.entries)])
    return [
        f"@entries = constant [{len(code.entries) + 1} x ptr] [{table}]",
        *(_Block(flow, each, longest[each[0]]) for each in flow.stretches()),
        _elsewhere(),
        chain.pause(),
        chain.start("translated", _first),
    ]
