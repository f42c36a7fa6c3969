"""LLVM IR into machine code, by way of a cache of object files."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from emu8080.host.cache import CacheEntry

_HOSTS = ("x86_64", "aarch64", "arm64")


class Code:
    """Machine code in memory. Its addresses are good for as long as this object lives."""

    def __init__(self, compiled: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_global_value_address(name))


def object_code(
    subject: str, write_ir: Callable[[], str] | None, chained: bool = False
) -> bytes | None:
    """Object code from the cache, or else compiled from `write_ir()` if that is given.

    `subject` must describe the code in full, as it is the key in the cache."""
    entry = CacheEntry("native", _fingerprint() + subject.encode())
    compiled = entry.read()
    if compiled is None and write_ir:
        compiled = compile_ir(write_ir(), chained)
        entry.write(compiled)
    return compiled


def compile_ir(text: str, chained: bool = False) -> bytes:
    """`chained` code is many small functions that refer only to each other. It gets direct jumps,
    and only the passes that such code gains by."""
    machine = _target_machine(near=chained)
    context = llvm.create_context()
    with llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
        (_few_passes() if chained else builder.getModulePassManager()).run(module, builder)
        return bytes(machine.emit_object(module))


def _few_passes() -> Any:
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    return passes


def check_host() -> None:
    """Raises OSError or RuntimeError where generated code cannot run."""
    # The interpreter's calling convention exists only here, and LLVM aborts if it is missing.
    if llvm.llvm_version_info < (19,) or not llvm.get_process_triple().startswith(_HOSTS):
        raise OSError("it takes llvmlite 0.45 or later, on x86-64 or ARM64")
    llvm.check_jit_execution()
    _target_machine()


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def _target_machine(near: bool = False) -> Any:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    model = {"reloc": "pic", "codemodel": "small"} if near else {}
    return target.create_target_machine(name, features, opt=2, jit=True, **model)


@cache
def _fingerprint() -> bytes:
    """A digest of the processor, LLVM and this whole package, all of which can shape the code.

    No file is named here, so moving or adding one cannot leave it out."""
    facts = (*_processor(), llvm.get_process_triple(), llvmlite.__version__, llvm.llvm_version_info)
    digest = hashlib.sha256(repr(facts).encode())
    folder = Path(str(resources.files("emu8080")))
    files = sorted(folder.rglob("*.py")) or sorted(folder.rglob("*.pyc"))
    for path in filter(Path.is_file, files):
        digest.update(path.read_bytes())
    if not files:  # a packed installation cannot be told from another, so it shares nothing
        digest.update(os.urandom(16))
    return digest.digest()
