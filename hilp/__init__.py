"""The toolchain: HILP and PL/M-like compilers, assembler, linker and lab bench."""

from typing import TYPE_CHECKING

from emu8080.host.lazy import lazy_names

if TYPE_CHECKING:
    from emu8080.host.errors import InputError
    from hilp.lab.calls.rom import Rom, load
    from hilp.linker import Program
    from hilp.toolchain import Source, build, compile_modules
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "InputError": "emu8080.host.errors",
            "Program": ".linker",
            "Rom": ".lab.calls.rom",
            "load": ".lab.calls.rom",
            "Source": ".toolchain",
            "build": ".toolchain",
            "compile_modules": ".toolchain",
        },
    )

__all__ = ["InputError", "Program", "Rom", "Source", "build", "compile_modules", "load"]
