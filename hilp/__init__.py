"""The toolchain: HILP and PL/M-like compilers, assembler, linker and lab bench."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emu8080.host.errors import InputError
    from hilp.linker import Program
    from hilp.toolchain import Source, build, compile_modules

__all__ = ["InputError", "Program", "Source", "build", "compile_modules"]


def __getattr__(name: str) -> object:
    """The compiler is imported on first use, so that commands without it start quickly."""
    if name in __all__:
        return getattr(import_module("hilp.toolchain"), name)
    raise AttributeError(f"module 'hilp' has no attribute {name!r}")
