"""The abstract machine's statements as LLVM IR text, for the interpreter and the translator.

Every value is an i64. `%base` points at the `State`. Registers that a function keeps to itself
live in allocas, which LLVM turns into host registers; the others stay in the `State`.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from emu8080.image import ADDRESS_SPACE
from emu8080.isa.instructions import Opcode, meaning_of
from emu8080.isa.meaning import PAIRS, Assign, Jump, Load, Raise, Statement, Store, Term, When
from emu8080.machine.state import (
    COPIED,
    DEVICE,
    GUARDED,
    MARKS,
    MIRROR_SIZE,
    NOWHERE,
    PROTECTED,
    REPORTED,
    STRAY_CAPACITY,
    WATCH_WRITE,
    field,
)

Operand = str | int

_ARITHMETIC = {"+": "add", "-": "sub", "&": "and", "|": "or", "^": "xor", "<<": "shl", ">>": "lshr"}
_COMPARISONS = {"==": "eq", "!=": "ne", ">": "sgt", "<": "slt"}
_HALVES = {half: (pair, shift) for pair in PAIRS for half, shift in zip(pair, (8, 0), strict=True)}

_RARELY = '!prof !{!"branch_weights", i32 1, i32 100000}'
DECLARATIONS = "declare i64 @llvm.ctpop.i64(i64)"

# Slow paths leave the caller's registers alone, so that fast paths pay nothing for them.
_SLOW_PATH = "preserve_mostcc void"


class Function:
    """The text of one LLVM function, written from top to bottom."""

    def __init__(self, header: str) -> None:
        self._header = header
        self._allocas: list[str] = []
        self._sizes: dict[str, int] = {}  # the size of each local variable
        self._lines: list[str] = []
        self._numbers = itertools.count()
        self._open = True  # the current block has no terminator yet

    def __str__(self) -> str:
        return "\n".join([f"define {self._header} {{", *self._allocas, *self._lines, "}"])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def apply(self, left: Operand, operator: str, right: Operand) -> str:
        if operator in _COMPARISONS:
            return self.let(f"zext i1 {self.test(left, operator, right)} to i64")
        return self.let(f"{_ARITHMETIC[operator]} i64 {left}, {right}")

    def test(self, left: Operand, operator: str = "!=", right: Operand = 0) -> str:
        return self.let(f"icmp {_COMPARISONS[operator]} i64 {left}, {right}")

    def choose(self, condition: str, chosen: Operand, otherwise: Operand) -> str:
        return self.let(f"select i1 {condition}, i64 {chosen}, i64 {otherwise}")

    # Control flow

    def new_label(self) -> str:
        return f"b{next(self._numbers)}"

    def begin(self, label: str) -> None:
        """Start a block. The one before it falls through, unless it has ended."""
        if self._open:
            self.goto(label)
        self._lines.append(f"{label}:")
        self._open = True

    def end(self, terminator: str) -> None:
        self.do(terminator)
        self._open = False

    def goto(self, label: str) -> None:
        self.end(f"br label %{label}")

    @contextmanager
    def only_if(self, condition: str, *, rarely: bool = False) -> Iterator[None]:
        inside, after = self.new_label(), self.new_label()
        self.end(f"br i1 {condition}, label %{inside}, label %{after}" + f", {_RARELY}" * rarely)
        self.begin(inside)
        yield
        self.begin(after)

    def call_slow_path(self, name: str, pc: Operand, address: Operand, value: Operand) -> None:
        self.do(f"call {_SLOW_PATH} @{name}(ptr %base, i64 {pc}, i64 {address}, i64 {value})")

    # Memory

    def pointer(self, offset: Operand, index: Operand = 0, start: str = "%base") -> str:
        for step in (offset, index):
            if step != 0:
                start = self.let(f"getelementptr inbounds i8, ptr {start}, i64 {step}")
        return start

    def load(self, pointer: str, size: int) -> str:
        loaded = self.let(f"load i{8 * size}, ptr {pointer}, align 1")
        return loaded if size == 8 else self.let(f"zext i{8 * size} {loaded} to i64")

    def opaque(self, loaded: str) -> str:
        """Hides that a value comes from memory. For x86, LLVM 22 turns `word & ~255 | *byte`
        into a load of the register's low byte, and later passes lose the rest of it."""
        return self.let(f'call i64 asm "", "=r,0"(i64 {loaded}) nounwind willreturn memory(none)')

    def load_opaque(self, address: Operand, size: int) -> str:
        loaded = self.opaque(self.load(self.pointer(address), size))
        return self.apply(loaded, "&", (1 << 8 * size) - 1)

    def store(self, pointer: str, size: int, value: Operand) -> None:
        narrow = value if size == 8 else self.let(f"trunc i64 {value} to i{8 * size}")
        self.do(f"store i{8 * size} {narrow}, ptr {pointer}, align 1")

    def marked(self, address: Operand, marks: int, size: int = 1) -> str:
        """Whether any of `size` bytes from an address has any of these marks."""
        mask = int.from_bytes(bytes([marks]) * size)
        return self.test(self.apply(self.load(self.pointer(MARKS, address), size), "&", mask))

    def as_pointer(self, address: Operand) -> str:
        return self.let(f"inttoptr i64 {address} to ptr")

    # Variables: locals, and the fields of the `State`

    def local(self, name: str, value: Operand, size: int = 8) -> None:
        self._allocas.append(f"%{name}.local = alloca i{8 * size}")
        self._sizes[name] = size
        self[name] = value

    def in_state(self, name: str) -> tuple[str, int]:
        if name in PAIRS:
            return self.pointer(field(name[1]).offset), 2
        return self.pointer(field(name).offset), field(name).size

    def __getitem__(self, name: str) -> str:
        if name in self._sizes:
            return self.load(f"%{name}.local", self._sizes[name])
        if name in PAIRS and name[0] in self._sizes:
            return self.apply(self.apply(self[name[0]], "<<", 8), "|", self[name[1]])
        if name in _HALVES and _HALVES[name][0] in self._sizes:
            pair, shift = _HALVES[name]
            return self.apply(self.apply(self[pair], ">>", shift), "&", 0xFF)
        return self.load(*self.in_state(name))

    def __setitem__(self, name: str, value: Operand) -> None:
        if name in self._sizes:
            self.store(f"%{name}.local", self._sizes[name], value)
        elif name in PAIRS and name[0] in self._sizes:
            self[name[0]] = self.apply(value, ">>", 8)
            self[name[1]] = self.apply(value, "&", 0xFF)
        elif name in _HALVES and _HALVES[name][0] in self._sizes:
            pair, shift = _HALVES[name]
            other = self.apply(self[pair], "&", 0xFF00 >> shift)
            self[pair] = self.apply(other, "|", self.apply(value, "<<", shift))
        else:
            self.store(*self.in_state(name), value)

    def outcome(self, fuel: Operand, code: Operand) -> str:
        """An engine's result: the states left, a port and a `Signal`."""
        return self.apply(self.apply(fuel, "<<", 16), "|", code)


class Site(NamedTuple):
    """An instruction's addresses and operand. In translated code they are constants."""

    here: Operand
    immediate: Operand
    following: Operand


class Executor(Function, ABC):
    """A function that executes instructions. A subclass says how control moves between them."""

    @abstractmethod
    def proceed(self, site: Site, target: Operand, computed: bool) -> None:
        """End the block by going on to the instruction at `target`."""

    @abstractmethod
    def leave(self, site: Site, target: Operand, code: Operand) -> None:
        """End the block by handing back control, with PC at `target`."""

    def read(self, site: Site, address: Operand, size: int) -> str:
        """Read data, as opposed to code."""
        return self.load(self.pointer(address), size)

    def is_plain_ram(self, address: Operand, size: int) -> bool:
        """Whether a store is known to need no check."""
        return False

    def execute(self, opcode: Opcode, site: Site) -> None:
        if not opcode.documented:
            with self.only_if(self.test(self["undocumented"], "==", NOWHERE), rarely=True):
                self["undocumented"] = site.here
        self._values = {"immediate": site.immediate, "following": site.following}
        self._block(meaning_of(opcode.code).statements, site, opcode.states, opcode.taken_states)

    def _block(self, statements: Iterable[Statement], site: Site, states: int, taken: int) -> None:
        for statement in statements:
            match statement:
                case Assign(name, value) if name.islower():
                    self._values[name] = self._value(value)
                case Assign(name, value):
                    self[name] = self._value(value)
                case Load(name, address, size):
                    self._values[name] = self.read(site, self._value(address), size)
                case Store():
                    at, stored = self._value(statement.address), self._value(statement.value)
                    self.write(site, at, stored, statement)
                case When(condition, body):
                    with self.only_if(self.test(self._value(condition))):
                        self._block(body, site, taken, taken)
                case Raise(signal, port):
                    self._spend(states)
                    code = self.apply(self.apply(self._value(port), "<<", 8), "|", signal.value)
                    self.leave(site, site.following, code)
                    return
                case Jump(target, computed):
                    self._spend(states)
                    self.proceed(site, self._value(target), computed)
                    return
        self._spend(states)
        self.proceed(site, site.following, False)

    def _spend(self, states: int) -> None:
        self["fuel"] = self.apply(self["fuel"], "-", states)

    def write(self, site: Site, at: Operand, value: Operand, store: Store) -> None:
        after = self.new_label()
        if store.pushed:
            with self.only_if(self.test(at, "<", self["lowest"]), rarely=True):
                self["lowest"] = at
        if not self.is_plain_ram(at, store.size):
            with self.only_if(self.marked(at, GUARDED, store.size), rarely=True):
                self.call_slow_path(f"store{store.size}", site.here, at, value)
                self.goto(after)
        self.store(self.pointer(at), store.size, value)
        self.begin(after)

    def _value(self, term: Term) -> Operand:
        if isinstance(term, int):
            return term
        match term.name, [self._value(operand) for operand in term.operands]:
            case "constant", [number]:
                return number
            case "parity", [operand]:
                ones = self.let(f"call i64 @llvm.ctpop.i64(i64 {operand})")
                return self.apply(self.apply(ones, "&", 1), "^", 1)
            case "select", [condition, chosen, otherwise]:
                return self.choose(self.test(condition), chosen, otherwise)
            case operator, [left, right]:
                return self.apply(left, operator, right)
        return self._values[term.name] if term.name.islower() else self[term.name]


def slow_path(name: str) -> Function:
    """Begin a function of `%pc`, `%address` and `%value` for `call_slow_path`."""
    parameters = "ptr %base, i64 %pc, i64 %address, i64 %value"
    return Function(f"internal {_SLOW_PATH} @{name}({parameters}) noinline cold nounwind")


def access_word(f: Function, mark: int, address: Operand, value: Operand) -> str:
    """Pack a memory access into one integer, as `state.access` does."""
    place = f.apply(f.apply("%pc", "<<", 16), "|", address)
    return f.apply(f.apply(f.apply(value, "<<", 32), "|", place), "|", mark << 40)


def _guarded_store() -> Function:
    """The native form of `state.guarded_store`, for an address that has marks."""
    f = slow_path("store1")
    with f.only_if(f.marked("%address", WATCH_WRITE)), f.only_if(f.test(f["hit"], "==", 0)):
        f["hit"] = access_word(f, WATCH_WRITE, "%address", "%value")
    with f.only_if(f.marked("%address", DEVICE)):
        count = f["device_write_count"]
        entry = f.pointer(field("device_writes").offset, f.apply(f.apply(count, "&", 1), "<<", 3))
        f.store(entry, 8, access_word(f, 0, "%address", "%value"))
        f["device_write_count"] = f.apply(count, "+", 1)
        f.end("ret void")
    with f.only_if(f.marked("%address", PROTECTED)):
        f["stray_count"] = f.apply(f["stray_count"], "+", 1)
        with f.only_if(f.marked("%pc", REPORTED)):
            f.end("ret void")
        kept = f["strays_kept"]
        with f.only_if(f.test(kept, "<", STRAY_CAPACITY)):
            marks = f.pointer(MARKS, "%pc")
            f.store(marks, 1, f.apply(f.load(marks, 1), "|", REPORTED))
            entry = f.pointer(field("strays").offset, f.apply(kept, "<<", 3))
            f.store(entry, 8, access_word(f, 0, "%address", "%value"))
            f["strays_kept"] = f.apply(kept, "+", 1)
        f.end("ret void")
    old = f.load(f.pointer("%address"), 1)
    f.store(f.pointer("%address"), 1, "%value")
    with f.only_if(f.test("%address", "<", MIRROR_SIZE)):
        f.store(f.pointer(ADDRESS_SPACE, "%address"), 1, "%value")
        f.end("ret void")
    with (
        f.only_if(f.marked("%address", COPIED)),
        f.only_if(f.test(f["hot"])),
        f.only_if(f.test(old, "!=", f.apply("%value", "&", 0xFF))),
    ):
        f["hot"], f["rewritten"] = 0, "%address"
    f.end("ret void")
    return f


def _guarded_word_store() -> Function:
    f = slow_path("store2")
    second = f.apply(f.apply("%address", "+", 1), "&", 0xFFFF)
    f.call_slow_path("store1", "%pc", "%address", f.apply("%value", "&", 0xFF))
    f.call_slow_path("store1", "%pc", second, f.apply("%value", ">>", 8))
    f.end("ret void")
    return f


def module(*parts: Function | str) -> str:
    """A whole module: these functions and globals, with the slow paths that they call."""
    return "\n".join(map(str, (DECLARATIONS, _guarded_store(), _guarded_word_store(), *parts)))
