"""Lets a package hand names on without importing their modules until they are used."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from importlib import import_module


def lazy_names(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package. `homes` maps each name to its module.

    Call it in the `else` of an `if TYPE_CHECKING` that imports the same names. A type checker
    then sees the real names, and still rejects a misspelt one.
    """

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return find, lambda: sorted({*vars(sys.modules[package]), *homes})
