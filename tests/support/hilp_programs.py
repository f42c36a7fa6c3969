"""Random programs over the whole of HILP, each with what the direct evaluator makes of it."""

from dataclasses import dataclass
from random import Random

from firmware.reference.formats import FORMATS
from tests.support.hilp_flows import Flows
from tests.support.hilp_linkage import Linkage
from tests.support.hilp_model import Node, State, is_fixed, sequence, width, wrap
from tests.support.hilp_statements import PAGE, Statements
from tests.support.hilp_structures import REFERENCE, Structures

_OLD_TYPES = ("SINGLE", "SINGLE", "DOUBLE")
_TYPE_SETS = (
    *[_OLD_TYPES] * 5,
    *[("BYTE", "SINGLE", "WORD", "DOUBLE")] * 2,
    *[("SINGLE", "BYTE", "SBYTE", "WORD", "SWORD")] * 3,
    ("BYTE", "SBYTE", "SWORD", "WORD", "FIXED", "FIXED"),
    ("BYTE", "SINGLE", "SWORD", "WORD", "FIXED", "REAL", "REAL", "REAL", "REAL"),
    ("SINGLE", "BYTE", "DOUBLE", "WORD", "SWORD", "LONG", "LONG", "SLONG", "SLONG"),
    ("BYTE", "SBYTE", "SWORD", "SLONG", "FIXED", "Q", "Q", "Q"),
    ("SINGLE", "SBYTE", "WORD", "LONG", "REAL", "Q", "Q"),
)


@dataclass
class Procedure:
    name: str
    parameters: dict
    result: str | None
    body: Node
    result_registers: str | None = None


@dataclass
class Case:
    head: list  # the lines before the main program's statements
    statements: list
    assembly: str
    handler: Node | None  # it touches none of the main program's variables
    seed: int  # of the moments at which interrupts come
    real_bits: int
    declared: dict  # name: the type of each of its cells
    paged: bool  # its variables lie in PAGE in order, and have no symbols
    start: State

    @property
    def source(self):
        text = sequence(self.statements).text
        return "\n".join(
            [*self.head, f"ENABLE\n{text}\nDISABLE" if self.handler else text, "FINISH"]
        )

    def __repr__(self):
        return f"; --real {self.real_bits}\n{self.source}\n{self.assembly}"


def generate(seed):
    return Programs(Random(seed)).case()


def is_plain(seed):
    return Programs(Random(seed)).is_plain


class Programs(Structures, Linkage, Flows):
    def __init__(self, random):
        types = tuple(_any_format(random) if t == "Q" else t for t in random.choice(_TYPE_SETS))
        heavy = any(map(is_fixed, types)) or "LONG" in types or random.randrange(3) == 0
        super().__init__(random, types, heavy)
        self.bank = random.choice((None, None, None, None, str(PAGE), "UNDEFINED"))
        if self.bank and ("REAL" in types or any(width(type_) == 32 for type_ in types)):
            self.bank = None
        # A program that names no register is open to all the flow-level passes.
        self.is_plain = self.bank is None and types != _OLD_TYPES and self.chance(50)
        self.has_big_array = self.bank is None
        self.has_structures = self.bank is None and self.chance(45)
        self.has_handler = self.bank is None and self.chance(35)

    def case(self):
        at_register_level = self.types == _OLD_TYPES or (not self.is_plain and self.chance(70))
        every = "ABCDEL" if self.bank == "UNDEFINED" else "ABCDEHL"
        named = self.random.choice((every, every, "BCDE")) if at_register_level else ""
        self.at_register_level = at_register_level
        for _ in range(self.random.choice((0, 0, 1, 1, 2))):
            self.definitions.append(self.procedure(named))
        self.registers, self.parameters, self.escapes, self.jump_tables = named, {}, [], []
        statements = [self.statement(2) for _ in range(self.random.randint(1, 3))]
        if self.chance(20):  # something for the optimiser to share
            again = [s for s in statements if ":" not in s.text]
            statements += again * self.random.randint(1, 2)
        for name in named:
            if self.chance(35):
                statements.append(Node(f"OUTPUT(2)={name}", _showing(name)))
        handler = self.handler() if self.has_handler else None
        real_bits = 32 if "REAL" in self.types and self.chance(30) else 16
        return Case(
            head=self.head(),
            statements=statements,
            assembly="\n".join(self.assembly),
            handler=handler,
            seed=self.random.getrandbits(32),
            real_bits=real_bits,
            declared=self.cell_types(),
            paged=bool(self.bank),
            start=self.state(real_bits),
        )

    def cell_types(self):
        plain = {name: [type_] * (count or 1) for name, (type_, count) in self.declared.items()}
        return plain | {name: types for name, (_, types) in self.structures.items()}

    def head(self):
        """Declarations and procedures, in the main program's unit or in one before it."""
        lines = [f"BANK {self.bank}"] if self.bank else []
        for name, (type_, elements) in self.declared.items():
            lines.append(f"{type_} {name}" + (f"[{elements}]" if elements else ""))
        for name, (type_, entries) in self.tables.items():
            lines.append(f"TABLE {type_} {name}={','.join(entry.text for entry in entries)}")
        lines += self.structure_lines()
        lines += [f"BYTE {name}" for name in self.MAILBOX if self.has_handler]
        shared, parted = set(self.globals), self.bank is None and self.chance(30)
        if parted:
            shared |= {*self.declared, *self.tables, *self.indirect}
            shared |= {*self.structures, *self.STRUCTURE_NAMES} if self.has_structures else set()
            shared |= {callee.name for callee in self.functions + self.procedures}
            shared |= set(self.MAILBOX if self.has_handler else ())
        sharing = [f"GLOBAL {','.join(sorted(shared))}"] if shared else []
        lines += [*sharing, *self.definitions]
        return [*lines, *(["FINISH", *sharing] if parted else []), *self.jump_tables]

    def handler(self):
        """An interrupt procedure that calculates with variables of its own, so the model needs to
        know only how often it ran. It tells that through port 5."""
        own = Statements(self.random, self.types, self.heavy, prefix="H_")
        body = sequence([own.assignment(1) for _ in range(self.random.randint(1, 2))])
        self.declared |= own.declared
        self.tables |= own.tables
        lines = ["PROC TICK INTERRUPT 7", body.text, self.ANSWER, "OUTPUT(5)=0", "ENDPROC"]
        self.definitions.append("\n".join(lines))
        return body

    def state(self, real_bits):
        real = FORMATS[real_bits]
        values = Random(self.random.randrange(1 << 32))
        variables = {}
        for name, types in self.cell_types().items():
            cells = [
                real.encode(values.choice((0, 1, -1, 100)) * values.uniform(0, 4))
                if type_ == "REAL"
                else _any_bits(values, type_)
                for type_ in types
            ]
            variables[name] = [cells[0] & 3] if name.endswith("INDEX") else cells
        state = State(
            real, dict.fromkeys("AFBCDEHL", 0), variables, bytearray(values.randbytes(256))
        )
        for pair in ("PSW", "BC", "DE", "HL"):
            state.set(pair, values.getrandbits(16))
        if self.bank == "UNDEFINED":
            state.set("H", PAGE)
        return state

    def procedure(self, named):
        name, self.parameters, self.result = self.fresh("P"), {}, None
        typed = self.bank != "UNDEFINED" and (not named or self.chance(35))
        self.registers, self.escapes = "" if typed else named, ["RETURN"]
        self.jump_tables = []
        heading, result_registers = f"PROC {name}", None
        if typed:
            for _ in range(self.random.randint(0, 3)):
                self.parameters[self.fresh("Q")] = self.parameter()
            self.result = self.random.choice(self.types) if self.chance(70) else None
            listed = (
                f"REF {type_} {name}" if kind == REFERENCE else f"{type_} {name}{'[]' * kind}"
                for name, (type_, kind) in self.parameters.items()
            )
            heading += f"({','.join(listed)}) {self.result or ''}"
        elif named and self.chance(25):
            result_registers = self.random.choice(("DE", "B", "BC", "A"))
            heading += f"\nRESULT {result_registers}"
        elif self.chance(30):
            heading += f"\nGLOBAL {name}"
        statements = [self.statement(1) for _ in range(self.random.randint(1, 3))]
        body = sequence([*statements, *([self.leaving("RETURN")] if self.result else [])])
        procedure = Procedure(name, self.parameters, self.result, body, result_registers)
        (self.functions if typed else self.procedures).append(procedure)
        self.result = None
        return "\n".join([heading, *self.jump_tables, body.text, "ENDPROC"])


def _any_format(random):
    bits = random.choice((8, 16, 16, 32))
    places = random.choice([n for n in range(bits) if (bits, n) != (16, 8)])
    return f"Q{bits - places}.{places}"


def _any_bits(random, type_):
    bits = max(16, width(type_))
    edges = (0, 1, -1, 127, 128, 1 << bits - 1)
    return wrap(random.choice((*edges, *[random.getrandbits(bits)] * 6)), type_)


def _showing(name):
    return lambda state: state.outputs.append((2, state.get(name)))
