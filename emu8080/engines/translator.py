"""Write-protected ROM as one native function, with constant operands and direct branches.

The function checks its fuel only at entries, but there it asks for enough to reach the next
check by the longest way. If less is left, the interpreter runs the remainder, so a run ends on
the same instruction as under any other engine.
"""

from __future__ import annotations

from collections.abc import Iterable

from emu8080.engines.driver import LOW_FUEL
from emu8080.engines.flow import rom_flow
from emu8080.engines.llvm import Executor, Operand, Site
from emu8080.image import ADDRESS_SPACE
from emu8080.isa.meaning import Signal
from emu8080.machine.memory import Fixed
from emu8080.machine.state import MIRROR_SIZE

_HELD = ("SP", "A", "B", "C", "D", "E", "HL", "RESULT", "HALF", "CY")
# Pairs are saved whole: a 16-bit load that follows two byte stores stalls the host.
_SAVED = ("PC", "SP", "A", "BC", "DE", "HL", "RESULT", "HALF", "CY")


class Translation(Executor):
    """`@translated(base, fuel)`. It returns at once if PC is not one of its entries."""

    def __init__(self, fixed: Fixed, routine: int | None) -> None:
        super().__init__("i64 @translated(ptr %base, i64 %fuel) nounwind")
        self._regions = fixed.regions
        self._flow = flow = rom_flow(fixed.rom, routine)
        self._return_sites = flow.return_sites()
        self._returns = {sites: self.new_label() for sites in self._return_sites.values()}

        self.local("fuel", "%fuel")
        self.local("code", 0)
        for name in (*_HELD, "PC"):
            pointer, size = self.in_state(name)
            self.local(name, self.opaque(self.load(pointer, size)), size)
        self.begin("enter")
        self._switch(flow.entries, "unknown")

        longest = flow.longest_runs()
        for address, found in sorted(flow.code.items()):
            site = Site(address, found.immediate or 0, found.following)
            self.begin(f"at{address}")
            if address in flow.entries:
                with self.only_if(self.test(self["fuel"], "<", longest[address] + 1), rarely=True):
                    self.leave(site, address, LOW_FUEL)
            self.execute(found.opcode, site)

        for sites, label in self._returns.items():
            self.begin(label)
            self._switch(sites, "computed")
        self.begin("computed")
        with self.only_if(self.test(self["PC"], "!=", self["trap"])):
            self.goto("enter")
        self["code"] = Signal.RETURN.value
        self.goto("exit")
        self.begin("unknown")
        self["code"] = Signal.NONE.value
        self.begin("exit")
        for name in _SAVED:
            self.store(*self.in_state(name), self[name])
        self.end(f"ret i64 {self.outcome(self['fuel'], self['code'])}")

    def proceed(self, site: Site, target: Operand, computed: bool) -> None:
        if computed:
            self["PC"] = target
            sites = self._return_sites.get(int(site.here))
            self.goto("computed" if sites is None else self._returns[sites])
        elif target in self._flow.code:
            self.goto(f"at{target}")
        else:
            self.leave(site, target, Signal.NONE.value)

    def leave(self, site: Site, target: Operand, code: Operand) -> None:
        self["PC"], self["code"] = target, code
        self.goto("exit")

    def read(self, site: Site, address: Operand, size: int) -> str:
        if site.here in self._return_sites:
            # It only chooses a branch, and LLVM may know what was pushed.
            return super().read(site, address, size)
        return self.load_opaque(address, size)

    def is_plain_ram(self, address: Operand, size: int) -> bool:
        return (
            isinstance(address, int)
            and MIRROR_SIZE <= address <= ADDRESS_SPACE - size
            and not any(start < address + size and address < end for start, end, _ in self._regions)
        )

    def _switch(self, addresses: Iterable[int], otherwise: str) -> None:
        cases = " ".join(f"i64 {address}, label %at{address}" for address in sorted(addresses))
        self.end(f"switch i64 {self['PC']}, label %{otherwise} [{cases}]")
