"""Random programs over the whole of HILP, each with what the direct evaluator makes of it."""

from dataclasses import dataclass
from random import Random

from firmware.reference.formats import FORMATS
from tests.support import hilp_model as model
from tests.support.hilp_expressions import INTEGERS, Expressions
from tests.support.hilp_model import BYTES, Leave, Node, State, catching, sequence, wrap

PAGE = 0x40
POINTED = range(0xE0, 0x100)

_OLD_TYPES = ("SINGLE", "SINGLE", "DOUBLE")
_TYPE_SETS = (
    *[_OLD_TYPES] * 5,
    *[("BYTE", "SINGLE", "WORD", "DOUBLE")] * 2,
    *[("SINGLE", "BYTE", "SBYTE", "WORD", "SWORD")] * 3,
    ("BYTE", "SBYTE", "SWORD", "WORD", "FIXED", "FIXED"),
    ("BYTE", "SINGLE", "SWORD", "WORD", "FIXED", "REAL", "REAL", "REAL", "REAL"),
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
    source: str
    real_bits: int
    declared: dict
    paged: bool  # its variables lie in PAGE in order, and have no symbols
    start: State
    main: Node

    def __repr__(self):
        return self.source


class Programs(Expressions):
    def __init__(self, random):
        types = random.choice(_TYPE_SETS)
        super().__init__(random, types, heavy="FIXED" in types or random.randrange(5) == 4)
        self.bank = random.choice((None, None, str(PAGE), "UNDEFINED"))
        if "REAL" in types and self.bank:
            self.bank = None
        self.has_big_array = self.bank is None
        self.procedures = []
        self.escapes = []  # labels, EXIT and RETURN, as far as they can be reached from here
        self.result = None
        self.serial = 0

    def case(self):
        at_register_level = self.types == _OLD_TYPES or self.chance(50)
        every = "ABCDEL" if self.bank == "UNDEFINED" else "ABCDEHL"
        named = self.random.choice((every, every, "BCDE")) if at_register_level else ""
        texts = [self.procedure(named) for _ in range(self.random.choice((0, 0, 0, 1, 1, 2)))]
        self.registers, self.parameters, self.escapes = named, {}, []
        statements = [self.statement(2) for _ in range(self.random.randint(1, 4))]
        if self.chance(20):  # something for the optimiser to share
            again = [s for s in statements if ":" not in s.text]
            statements += again * self.random.randint(1, 2)
        for name in named:
            if self.chance(35):
                statements.append(Node(f"OUTPUT(2)={name}", _showing(name)))
        main = sequence(statements)
        lines = [f"BANK {self.bank}"] if self.bank else []
        for name, (type_, elements) in self.declared.items():
            lines.append(f"{type_} {name}" + (f"[{elements}]" if elements else ""))
        source = "\n".join([*lines, *texts, main.text, "FINISH"])
        real_bits = 32 if "REAL" in self.types and self.chance(30) else 16
        return Case(source, real_bits, self.declared, bool(self.bank), self.state(real_bits), main)

    def state(self, real_bits):
        real = FORMATS[real_bits]
        values = Random(self.random.randrange(1 << 32))
        variables = {}
        for name, (type_, elements) in self.declared.items():
            cells = [
                real.encode(values.choice((0, 1, -1, 100)) * values.uniform(0, 4))
                if type_ == "REAL"
                else wrap(
                    values.choice((0, 1, -1, 127, 128, 32768, *[values.getrandbits(16)] * 6)), type_
                )
                for _ in range(elements or 1)
            ]
            variables[name] = [cells[0] & 3] if name == "INDEX" else cells
        state = State(
            real, dict.fromkeys("AFBCDEHL", 0), variables, bytearray(values.randbytes(256))
        )
        for pair in ("PSW", "BC", "DE", "HL"):
            state.set(pair, values.getrandbits(16))
        if self.bank == "UNDEFINED":
            state.set("H", PAGE)
        return state

    def fresh(self, stem):
        self.serial += 1
        return f"{stem}{self.serial}"

    def procedure(self, named):
        name, self.parameters, self.result = self.fresh("P"), {}, None
        typed = self.bank != "UNDEFINED" and (not named or self.chance(35))
        self.registers, self.escapes = "" if typed else named, ["RETURN"]
        heading, result_registers = f"PROC {name}", None
        if typed:
            for _ in range(self.random.randint(0, 3)):
                self.parameters[self.fresh("Q")] = (self.random.choice(self.types), self.chance(30))
            self.result = self.random.choice(self.types) if self.chance(70) else None
            listed = (f"{t} {n}{'[]' * is_array}" for n, (t, is_array) in self.parameters.items())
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
        return f"{heading}\n{body.text}\nENDPROC"

    def block(self, depth, escapes=None):
        outer = self.escapes
        self.escapes = outer if escapes is None else escapes
        body = sequence([self.statement(depth - 1) for _ in range(self.random.randint(1, 2))])
        self.escapes = outer
        return body

    def statement(self, depth):
        kinds = [self.assignment] * 7 + [self.output, self.index_move]
        if self.registers:
            kinds += [self.inline, self.pointer]
        if self.functions or (self.procedures and self.registers):
            kinds += [self.call_statement] * 3
        if self.escapes:
            kinds += [self.jump] * 2
        if depth > 0:
            kinds += [self.choice, self.choice, self.counted, self.bounded, self.labelled]
            kinds += [self.saved] if self.registers else [self.copy]
        return self.random.choice(kinds)(depth)

    def assignment(self, depth, type_=None, register=None):
        type_ = type_ or self.random.choice(self.types)
        if name := register or self.register(type_):
            head = Node(name, lambda s: s.get(name)) if self.chance(35) else None
            value = self.chain(type_, depth, head)
            prefix = (
                "" if register else self.random.choice(("", "REG " if len(name) == 1 else "DREG "))
            )
            return Node(f"{prefix}{name}={value.text}", lambda s: s.set(name, value.run(s)))
        place = self.place(type_, depth)
        head = Node(place.text, lambda s: _cell(place, s)) if self.chance(30) else None
        value = self.chain(type_, depth, head)

        def run(state):
            _store(value.run(state), place, state)

        return Node(f"{'DX ' * (type_ == 'DOUBLE')}{place.text}={value.text}", run)

    def index_move(self, depth):
        type_ = self.types[0]
        self.declare("INDEX", type_)
        value = self.leaf(type_, depth)

        def run(state):
            state.variables["INDEX"][0] = model.chain_step(
                state, ".AND", value.run(state), 3, type_
            )

        return Node(f"INDEX={value.text}.AND 3", run)

    def copy(self, depth):
        type_ = self.random.choice(self.types)
        target, source = self.declare(f"{type_}_LIST0", type_, 5), self.array(type_)

        def run(state):
            state.variables[target][:] = state.variables[source]

        return Node(f"{target}={source}", run)

    def output(self, depth):
        value = self.chain(self.random.choice([t for t in self.types if t in BYTES]), depth)
        return Node(f"OUTPUT(3)={value.text}", lambda s: s.outputs.append((3, value.run(s))))

    def inline(self, _):
        usable = [
            t for t in model.INLINE if self.bank != "UNDEFINED" or t not in (".XCHG", ".DAD B")
        ]
        text = self.random.choice(usable)
        return Node(text, model.INLINE[text])

    def pointer(self, _):
        base, other = self.random.choice("BCDEL"), self.random.choice("ABCDE")
        offset, stores = self.random.choice((0, 0, 1, -1, 5)), self.chance(50)
        pointed = f"↑{base}" + (f"{offset:+}" if offset else "")

        def run(state):
            low = model.chain_step(state, ".AND", state.get(base), 15, "SINGLE")
            state.set(base, model.chain_step(state, ".OR", low, POINTED.start + 16, "SINGLE") - 8)
            model.chain_step(state, "-", state.get(base) + 8, 8, "SINGLE")
            if self.bank is None:
                state.set("H", PAGE)
            state.set("L", state.get(base) + offset)
            if stores:
                state.page[state.get("L")] = state.get(other)
            else:
                state.set(other, state.page[state.get("L")])

        lines = [f"{base}={base}.AND 15.OR {POINTED.start + 16}-8"]
        lines += [f"SET BANK {PAGE}"] if self.bank is None else []
        return Node(
            "\n".join([*lines, f"{pointed}={other}" if stores else f"{other}={pointed}"]), run
        )

    def call_statement(self, depth):
        callee = self.random.choice(self.functions + (self.procedures if self.registers else []))
        if callee in self.functions:
            if callee.result:
                place, call = self.place(callee.result, 0), self.call(callee, depth)
                return Node(f"{place.text}={call.text}", lambda s: _store(call.run(s), place, s))
            call = self.call(callee, depth)
            return self.perhaps(Node(f"CALL {call.text}", call.run))
        names = [
            self.random.choice(("B", "C", "E", "DE", "BC")) for _ in range(self.random.randrange(3))
        ]
        usable = [n for n in names if ("SINGLE" if len(n) == 1 else "DOUBLE") in self.types]
        arguments = [self.assignment(0, "SINGLE" if len(n) == 1 else "DOUBLE", n) for n in usable]

        def run(state):
            sequence(arguments).run(state)
            kept = dict(state.registers)
            catching("RETURN", callee.body, state)
            if callee.result_registers:
                state.registers = kept | {r: state.registers[r] for r in callee.result_registers}

        return self.perhaps(Node(f"CALL {callee.name}({','.join(a.text for a in arguments)})", run))

    def perhaps(self, statement, percent=25):
        if not self.chance(percent):
            return statement
        condition = self.condition(1)
        text = f"{statement.text} IF {condition.text}"
        return Node(text, lambda s: condition.run(s) and statement.run(s))

    def leaving(self, label):
        value = self.sum(self.result, 1) if label == "RETURN" and self.result else None

        def run(state):
            raise Leave(label, value and value.run(state))

        text = label if label in ("RETURN", "EXIT") else f"GOTO {label}"
        return Node(f"{text} {value.text}" if value else text, run)

    def jump(self, _):
        return self.perhaps(self.leaving(self.random.choice(self.escapes)), 85)

    def labelled(self, depth):
        label = self.fresh("L")
        body = self.block(depth, [*self.escapes, label, label])
        return Node(f"{body.text}\n{label}:", lambda s: catching(label, body, s))

    def saved(self, depth):
        pairs = ("PSW", "BC", "DE") + (("HL",) if self.bank != "UNDEFINED" else ())
        pushed = self.random.choice(pairs)
        popped = self.random.choice(pairs) if self.chance(35) else pushed
        body = self.block(depth, [])

        def run(state):
            state.stack.append(state.get(pushed))
            body.run(state)
            state.set(popped, state.stack.pop())

        return Node(f"PUSH {pushed}\n{body.text}\nPOP {popped}", run)

    def choice(self, depth):
        arms = [(self.condition(1), self.block(depth)) for _ in range(1 + self.chance(20))]
        otherwise = self.block(depth) if self.chance(45) else None
        lines = [f"{'ELSE' * bool(n)}IF {c.text} THEN\n{b.text}" for n, (c, b) in enumerate(arms)]
        lines += [f"ELSE\n{otherwise.text}"] if otherwise else []

        def run(state):
            body = next((body for condition, body in arms if condition.run(state)), otherwise)
            return body and body.run(state)

        return Node("\n".join([*lines, "END"]), run)

    def bounded(self, depth):
        fuel, passes = self.declare(self.fresh("FUEL"), "SINGLE"), self.random.randint(1, 3)
        test, body = self.condition(0), self.block(depth, [*self.escapes, "EXIT"])
        form = self.random.choice(("WHILE", "REPEAT", "LOOP"))
        burn = f"{fuel}={fuel}-1"
        text = {
            "WHILE": f"WHILE {fuel}>0 AND {test.text} DO\n{burn}\n{body.text}\nENDWHILE",
            "LOOP": f"LOOP\nEXIT IF {fuel}=0 OR NOT {test.text}\n{burn}\n{body.text}\nENDLOOP",
            "REPEAT": f"REPEAT\n{burn}\n{body.text}\nUNTIL {fuel}=0 OR NOT {test.text}",
        }[form]

        def run(state):
            left = state.variables[fuel]
            left[0], first = passes, form == "REPEAT"
            while first or (left[0] and test.run(state)):
                left[0], first = model.chain_step(state, "-", left[0], 1, "SINGLE"), False
                if catching("EXIT", body, state):
                    break

        return Node(f"{fuel}={passes}\n{text}", run)

    def counted(self, depth):
        type_ = self.random.choice([t for t in self.types if t in INTEGERS])
        name, step = self.declare(self.fresh("N"), type_), self.random.choice((1, 1, 1, 2, 3))
        top = 1 << model.width(type_) - (type_ in model.SIGNED)
        low = self.random.choice((0, 0, top - 4, -top if type_ in model.SIGNED else 124))

        def bound():
            if self.chance(60):
                value = low + self.random.randrange(4)
                return Node(str(value), lambda _: value)
            leaf = self.leaf(type_, 0)
            return Node(f"{leaf.text}.AND 3+({low})", lambda s: low + (leaf.run(s) & 3))

        first, last, down = bound(), bound(), self.chance(35)
        self.counters.append((name, type_, low == 0))
        body = self.block(depth, [*self.escapes, "EXIT"])
        self.counters.pop()

        def run(state):
            limit, cell = last.run(state), state.variables[name]
            sign = -1 if down else 1
            for value in range(first.run(state), limit + sign, step * sign):
                cell[0] = wrap(value, type_)
                if catching("EXIT", body, state):
                    break
            cell[0] = 0

        by = f" BY {step}" if step > 1 else ""
        heading = f"FOR {name}={first.text} {'DOWNTO' if down else 'TO'} {last.text}{by} DO"
        return Node(f"{heading}\n{body.text}\nENDFOR\n{name}=0", run)


def _cell(place, state):
    cells, index = place.run(state)
    return cells[index]


def _store(bits, place, state):
    cells, index = place.run(state)
    cells[index] = bits


def _showing(name):
    return lambda state: state.outputs.append((2, state.get(name)))
