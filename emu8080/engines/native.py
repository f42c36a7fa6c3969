"""Native code that is ready to call: the two interpreters, and translations of ROMs."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

from emu8080.engines import jit
from emu8080.memory import Fixed

# ctypes releases the interpreter lock around these calls.
_ENTER = ctypes.CFUNCTYPE(ctypes.c_int64)
_RUN_BATCH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Core(NamedTuple):
    code: jit.Code
    enter: Callable[[object, int], int]  # takes `byref(state)` and the fuel
    run_batch: Callable[[int, int], None]


class TranslatedRom(NamedTuple):
    code: jit.Code
    address: int


def core_ir(probing: bool) -> str:
    from emu8080.engines import driver, interpreter, llvm

    loops = driver.entry(probing), driver.run_loop(), driver.batch_loop()
    return llvm.module(*interpreter.interpreter(probing), *loops)


def translation_ir(fixed: Fixed, routine: int | None) -> str:
    from emu8080.engines import llvm, translator

    return llvm.module(translator.Translation(fixed, routine))


def load_core(probing: bool, may_compile: bool) -> Core | None:
    code = jit.load(f"core {probing}", (lambda: core_ir(probing)) if may_compile else None)
    if code is None:
        return None
    enter: Any = _ENTER(code.address("enter"))
    enter.argtypes = None  # unchecked arguments cost less than half as much
    return Core(code, enter, _RUN_BATCH(code.address("run_batch")))


def load_translation(fixed: Fixed, routine: int | None, may_compile: bool) -> TranslatedRom | None:
    write_ir = (lambda: translation_ir(fixed, routine)) if may_compile else None
    code = jit.load(f"rom {fixed} {routine}", write_ir)
    return TranslatedRom(code, code.address("translated")) if code else None
