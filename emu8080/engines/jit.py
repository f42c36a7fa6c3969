"""LLVM IR into machine code, by way of a cache of object files."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from emu8080 import isa
from emu8080.host.errors import InputError
from emu8080.host.files import cache_folder, read_bytes, write_file
from emu8080.machine import state

_HOSTS = ("x86_64", "aarch64", "arm64")
_MAX_CACHE_FILES = 256
_MAX_OBJECT_BYTES = 64 << 20
_DIGEST_SIZE = hashlib.sha256().digest_size


class Code:
    """Machine code in memory. Its addresses are good for as long as this object lives."""

    def __init__(self, compiled: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_global_value_address(name))


def object_code(subject: str, write_ir: Callable[[], str] | None) -> bytes | None:
    """The object code that `subject` describes in full: from the cache, or else compiled from the
    IR, if there is a way to write it."""
    key = hashlib.sha256(_fingerprint() + subject.encode()).hexdigest()[:40]
    compiled = _fetch(key)
    if compiled is None and write_ir:
        compiled = compile_ir(write_ir())
        _keep(key, compiled)
    return compiled


def compile_ir(text: str) -> bytes:
    machine = _target_machine()
    context = llvm.create_context()
    with llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
        builder.getModulePassManager().run(module, builder)
        return bytes(machine.emit_object(module))


def check_host() -> None:
    """Raises OSError or RuntimeError where generated code cannot run."""
    # The interpreter's calling convention exists only here, and LLVM aborts if it is missing.
    if llvm.llvm_version_info < (19,) or not llvm.get_process_triple().startswith(_HOSTS):
        raise OSError("it takes llvmlite 0.45 or later, on x86-64 or ARM64")
    llvm.check_jit_execution()
    _target_machine()
    _fingerprint()


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, jit=True)


@cache
def _fingerprint() -> bytes:
    """Covers the processor, the compiler, and every source file that shapes generated code."""
    facts = (*_processor(), llvm.get_process_triple(), llvmlite.__version__, llvm.llvm_version_info)
    digest = hashlib.sha256(repr(facts).encode())
    folders = (Path(isa.__file__).parent, Path(__file__).parent)
    for path in [Path(state.__file__), *sorted(p for at in folders for p in at.glob("*.py"))]:
        digest.update(path.read_bytes())
    return digest.digest()


def _seal(key: str, compiled: bytes) -> bytes:
    return hashlib.sha256(key.encode() + compiled).digest()


def _fetch(key: str) -> bytes | None:
    with suppress(InputError, OSError):
        path = cache_folder() / "native" / key
        if path.is_file():
            content = read_bytes(path, _MAX_OBJECT_BYTES)
            seal, compiled = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if seal == _seal(key, compiled):
                with suppress(OSError):
                    os.utime(path)  # the least recently used files are the first to go
                return compiled
    return None


def _keep(key: str, compiled: bytes) -> None:
    with suppress(InputError, OSError):
        folder = cache_folder() / "native"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if (folder / key).is_file() or not (folder / key).exists():
            write_file(folder / key, _seal(key, compiled) + compiled)
        by_age = sorted(folder.glob("?" * len(key)), key=os.path.getmtime, reverse=True)
        for path in by_age[_MAX_CACHE_FILES:]:
            path.unlink()
