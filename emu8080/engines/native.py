"""Native code that is ready to call: the two interpreters, and translations of ROMs."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any

from emu8080.engines import jit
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


class TranslatedRom:
    def __init__(self, compiled: bytes) -> None:
        self._code = jit.Code(compiled)
        self.address = self._code.address("translated")


def core_ir(probing: bool) -> str:
    from emu8080.engines import driver, interpreter, llvm

    loops = driver.entry(probing), driver.run_loop(), driver.batch_loop()
    return llvm.module(*interpreter.interpreter(probing), *loops)


def translation_ir(fixed: Fixed, routine: int | None) -> str:
    from emu8080.engines import llvm, translator

    return llvm.module(translator.Translation(fixed, routine))


def load_core(probing: bool, may_compile: bool) -> Core | None:
    write_ir = partial(core_ir, probing) if may_compile else None
    compiled = jit.object_code(f"core {probing}", write_ir)
    return Core(compiled) if compiled else None


def load_translation(fixed: Fixed, routine: int | None, may_compile: bool) -> TranslatedRom | None:
    write_ir = partial(translation_ir, fixed, routine) if may_compile else None
    compiled = jit.object_code(f"rom {fixed} {routine}", write_ir)
    return TranslatedRom(compiled) if compiled else None
