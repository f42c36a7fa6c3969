"""Native code that is ready to call: the two interpreters, and translations."""

from __future__ import annotations

import ctypes
from array import array
from collections.abc import Callable
from functools import partial
from typing import Any

from emu8080.engines import jit
from emu8080.engines.flow import HotCode
from emu8080.image import ADDRESS_SPACE
from emu8080.machine.memory import Fixed
from emu8080.machine.state import INTERPRETER_COPIES

_Handlers = ctypes.c_void_p * 256

# ctypes releases the interpreter lock around these calls.
_ENTER = ctypes.CFUNCTYPE(ctypes.c_int64)
_RUN_BATCH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Core:
    """An interpreter with the loops around it. `dispatch` belongs in the `State` it runs on."""

    def __init__(self, compiled: bytes) -> None:
        self._copies = [jit.Code(compiled) for _ in range(INTERPRETER_COPIES)]
        tables = [_Handlers.from_address(copy.address("handlers")) for copy in self._copies]
        self._table = (_Handlers * len(tables))(*tables)
        self.dispatch = ctypes.addressof(self._table)
        self.enter_address = self._copies[0].address("enter")
        enter: Any = _ENTER(self.enter_address)
        enter.argtypes = None  # unchecked arguments cost less than half as much
        self.enter: Callable[[object, int], int] = enter  # takes `byref(state)` and the fuel
        self.run_batch: Callable[[int, int], None] = _RUN_BATCH(
            self._copies[0].address("run_batch")
        )


class Translated:
    def __init__(self, compiled: bytes) -> None:
        self._code = jit.Code(compiled)
        self.address = self._code.address("translated")


class TranslatedHotCode(Translated):
    """`entries` belongs in the `State` that it runs on."""

    def __init__(self, compiled: bytes, code: HotCode) -> None:
        super().__init__(compiled)
        functions = (ctypes.c_uint64 * (len(code.entries) + 1)).from_address
        elsewhere, *starts = functions(self._code.address("entries"))
        self._table = array("Q", [elsewhere]) * ADDRESS_SPACE
        for address, function in zip(code.entries, starts, strict=True):
            self._table[address] = function
        self.entries = self._table.buffer_info()[0]


def core_ir(probing: bool) -> str:
    from emu8080.engines import driver, interpreter, llvm

    loops = driver.entry(probing), driver.run_loop(), driver.batch_loop()
    return llvm.module(*interpreter.interpreter(probing), *loops)


def translation_ir(fixed: Fixed, routine: int | None) -> str:
    from emu8080.engines import llvm, translator

    return llvm.module(translator.Translation(fixed, routine))


def hot_ir(code: HotCode) -> str:
    from emu8080.engines import blocks, llvm

    return "\n".join(map(str, [llvm.DECLARATIONS, *blocks.blocks(code)]))


def load_core(probing: bool, may_compile: bool) -> Core | None:
    write_ir = partial(core_ir, probing) if may_compile else None
    compiled = jit.object_code(f"core {probing}", write_ir, chained=True)
    return Core(compiled) if compiled else None


def load_translation(fixed: Fixed, routine: int | None, may_compile: bool) -> Translated | None:
    write_ir = partial(translation_ir, fixed, routine) if may_compile else None
    compiled = jit.object_code(f"rom {fixed} {routine}", write_ir)
    return Translated(compiled) if compiled else None


def load_hot(code: HotCode, may_compile: bool) -> TranslatedHotCode | None:
    write_ir = partial(hot_ir, code) if may_compile else None
    compiled = jit.object_code(f"hot {code}", write_ir, chained=True)
    return TranslatedHotCode(compiled, code) if compiled else None
