"""A user's Python file, run with the user's rights. Each fault in it gets its line."""

from __future__ import annotations

import ast
import os
import sys
import threading
import traceback
import types
from collections.abc import Callable, Container
from functools import cached_property
from typing import Any

from emu8080.host.errors import InputError, Position, did_you_mean

_MODULE = "__user_file__"

# Running a file borrows sys.path and sys.modules, which all threads share.
_running = threading.RLock()


class Script:
    """A Python file that is run when its names are first needed.

    It is pickled as its text, so a copy starts afresh, and a process that only passes it on, such
    as a cluster's scheduler, never runs it. `kind` is what messages call it: "plant file", say.
    """

    def __init__(self, name: str, text: str, kind: str) -> None:
        text = _with_plain_spaces(text)
        self.name, self.text, self.kind = name, text, kind
        try:
            self._tree = ast.parse(text, name)
            self.code = compile(self._tree, name, "exec", dont_inherit=True)
        except SyntaxError as error:
            place = self.place(error.lineno or 1, error.offset or 0)
            raise InputError(f"this {kind} is not valid Python: {error.msg}", place) from None
        except (ValueError, RecursionError, MemoryError):
            raise InputError(f"Python cannot compile this {kind}", self.place(1)) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Script, (self.name, self.text, self.kind)

    @cached_property
    def names(self) -> dict[str, Any]:
        """What the file defines. The first use runs it."""
        module = types.ModuleType(_MODULE)
        module.__file__ = self.name
        with _running:
            search_path = sys.path.copy()
            sys.path.append(self._folder)
            sys.modules[_MODULE] = module
            try:
                exec(self.code, vars(module))
            except (Exception, SystemExit) as error:
                raise self.raised(error, f"the {self.kind}", self.place(1)) from error
            finally:
                sys.path[:] = search_path
                sys.modules.pop(_MODULE, None)
        return vars(module)

    @property
    def _folder(self) -> str:
        return os.path.dirname(os.path.abspath(self.name))

    def check_format(self, name: str, known: int) -> None:
        """Refuse a file that states, under `name`, a format other than the known one."""
        if (stated := repr(self.names.get(name, known))) != repr(known):
            message = f"this {self.kind} has format {stated}; this release reads format {known}"
            raise InputError(message, self.definition(name))

    def missing(self, name: str, example: str, taken: Container[str] = ()) -> InputError:
        """The error for an undefined name. It suggests a similar name that is not in `taken`."""
        own = [n for n in self.names if not n.startswith("__") and n not in taken]
        near = [n for n in own if did_you_mean(n.upper(), [name.upper()])]
        hint = f"is {near[0]} meant to be {name}?" if near else f"add {example}"
        place = self.definition(near[0]) if near else self.place(1)
        return InputError(f"this {self.kind} does not define {name}; {hint}", place)

    def raised(self, error: BaseException, what: str, otherwise: Position) -> InputError:
        """An exception from the user's code, at the innermost line of this file."""
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == self.name]
        place = self.place(lines[-1]) if lines else otherwise
        if isinstance(error, InputError) and error.diagnostics:
            return InputError(error.diagnostics[0].message, error.diagnostics[0].position or place)
        cause = traceback.format_exception_only(error)[-1].strip()
        message = f"{what} raised {cause[:300]}"
        if isinstance(error, ModuleNotFoundError):
            message += (
                f"; a module must be installed, or lie in {self._folder}, on each machine that "
                f"runs the {self.kind}, because a cluster is sent that file alone"
            )
        return InputError(message, place)

    def place(self, line: int, column: int = 0) -> Position:
        lines = self.text.split("\n")
        return Position(self.name, line, column, lines[line - 1] if line <= len(lines) else "")

    def definition(self, name: str) -> Position:
        """The last top-level statement that binds a name."""
        for statement in reversed(self._tree.body):
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                bound = statement.name == name
            else:
                bound = any(_binds(node, name) for node in ast.walk(statement))
            if bound:
                return self.place(statement.lineno)
        return self.place(1)

    def entry(self, name: str, key: str) -> Position:
        """The line of a key in the table that a name is bound to, or else that of the name."""
        place = self.definition(name)
        for statement in self._tree.body:
            for node in ast.walk(statement) if statement.lineno == place.line else ():
                if key and isinstance(node, ast.Constant) and node.value == key:
                    return self.place(node.lineno)
        return place

    def unread_names(self) -> list[str]:
        """The names that the file assigns at its top level and never uses."""
        uses = [node for node in ast.walk(self._tree) if isinstance(node, ast.Name)]
        read = {node.id for node in uses if isinstance(node.ctx, ast.Load)}
        unread = (node.id for node in uses if node.id not in read and node.id in self.names)
        return list(dict.fromkeys(unread))

    def result_of(self, function: Callable[..., Any], name: str) -> Position:
        """Where to report a bad result: at the function's only `return`, or at its definition."""
        first_line = getattr(getattr(function, "__code__", None), "co_firstlineno", 0)
        for node in self._tree.body:
            if isinstance(node, ast.FunctionDef) and node.lineno == first_line:
                returns = [n for n in ast.walk(node) if isinstance(n, ast.Return)]
                return self.place(returns[0].lineno if len(returns) == 1 else node.lineno)
        return self.definition(name)


def _with_plain_spaces(text: str) -> str:
    """Code that was copied from a page may have no-break spaces, which Python refuses."""
    if (plain := text.replace("\N{NO-BREAK SPACE}", " ")) != text:
        try:
            ast.parse(text)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            return plain
    return text


def _binds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.alias):
        return (node.asname or node.name) == name
    return isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)
