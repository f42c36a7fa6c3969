"""Random HILP statements other than loops, as nodes of the model."""

from contextlib import contextmanager

from tests.support import hilp_model as model
from tests.support.hilp_expressions import ARRAY_LENGTH, Expressions
from tests.support.hilp_model import BYTES, Leave, Node, catching, sequence

PAGE = 0x40
POINTED = range(0xE0, 0x100)


class Statements(Expressions):
    """A subclass adds statements by extending `kinds`."""

    def __init__(self, random, types, heavy, prefix=""):
        super().__init__(random, types, heavy, prefix)
        self.bank = None
        self.procedures = []
        self.escapes = []  # labels, EXIT and RETURN, as far as they can be reached from here
        self.result = None
        self.serial = 0

    @contextmanager
    def changed(self, **settings):
        before = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        yield
        vars(self).update(before)

    def fresh(self, stem):
        self.serial += 1
        return f"{stem}{self.serial}"

    def block(self, depth, escapes=None):
        outer = self.escapes
        self.escapes = outer if escapes is None else escapes
        body = sequence([self.statement(depth - 1) for _ in range(self.random.randint(1, 2))])
        self.escapes = outer
        return body

    def statement(self, depth):
        return self.random.choice(self.kinds(depth))(depth)

    def kinds(self, depth):
        """The methods that can make a statement here, each as often as it should be chosen."""
        kinds = [self.assignment] * 7 + [self.output, self.index_move]
        if self.registers:
            kinds += [self.inline, self.pointer]
        if self.functions or (self.procedures and self.registers):
            kinds += [self.call_statement] * 3
        if self.escapes:
            kinds += [self.jump] * 2
        if depth > 0:
            kinds += [self.choice, self.choice, self.labelled]
            kinds += [self.saved] if self.registers else [self.copy]
        return kinds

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
            store(value.run(state), place, state)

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
        target, source = self.declare(f"{type_}_LIST0", type_, ARRAY_LENGTH), self.array(type_)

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
                return Node(f"{place.text}={call.text}", lambda s: store(call.run(s), place, s))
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


def _cell(place, state):
    cells, index = place.run(state)
    return cells[index]


def store(bits, place, state):
    cells, index = place.run(state)
    cells[index] = bits
