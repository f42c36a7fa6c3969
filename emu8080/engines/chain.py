"""Chains of tail calls, which the interpreter and hot code both are.

The calling convention passes all ten arguments in host registers and saves none, so the 8080's
registers stay where they are along the whole chain.
"""

from __future__ import annotations

from collections.abc import Callable

from emu8080.engines.llvm import Function
from emu8080.isa.meaning import Signal

HELD = ("PC", "SP", "A", "BC", "DE", "HL", "RESULT", "CY")
CARRIED = ("fuel", *HELD)
_PARAMETERS = ", ".join(["ptr %base", *(f"i64 %{name}" for name in CARRIED)])


def link(name: str) -> str:
    """The header of a function in a chain."""
    return f"internal preserve_nonecc void @{name}({_PARAMETERS}) noinline nounwind"


def take_over(f: Function) -> None:
    for name in CARRIED:
        f.local(name, f"%{name}")


def jump(f: Function, callee: str) -> None:
    _pass_on(f, callee, "musttail call")
    f.end("ret void")


def _pass_on(f: Function, callee: str, call: str) -> None:
    arguments = ", ".join(["ptr %base", *(f"i64 {f[name]}" for name in CARRIED)])
    f.do(f"{call} preserve_nonecc void {callee}({arguments})")


def start(name: str, first: Callable[[Function], str]) -> Function:
    """`@name(base, fuel)`: an engine that runs the chain from the function that `first` finds."""
    f = Function(f"i64 @{name}(ptr %base, i64 %fuel) noinline nounwind")
    f.local("fuel", "%fuel")
    f["outcome"] = Signal.NONE.value
    _pass_on(f, first(f), "call")
    f.end(f"ret i64 {f['outcome']}")
    return f


def pause() -> Function:
    """`@pause`, the end of every chain, saves the registers in the `State`."""
    f = Function(link("pause"))
    for name in HELD:
        f[name] = f"%{name}"
    f["outcome"] = f.outcome("%fuel", f["outcome"])
    f.end("ret void")
    return f
