"""Random PL/M programs, each with a direct evaluator that shares nothing with the compiler.

Every piece is made as its text together with a function that gives its meaning.
"""

import operator
from collections import namedtuple
from contextlib import suppress

# `start` does the work up to the operator that uses the value, and returns a function that
# gives the value: a plain variable is read only then. `level` is the precedence.
Value = namedtuple("Value", "text level width start")
Place = namedtuple("Place", "text width locate is_plain")
Statement = namedtuple("Statement", "text run")
Procedure = namedtuple("Procedure", "name parameters width body")

EMBEDDED, OR, AND, NOT, RELATION, SUM, TERM, PRIMARY = range(8)
OPERATORS = {
    "OR": (OR, operator.or_),
    "XOR": (OR, operator.xor),
    "AND": (AND, operator.and_),
    "<": (RELATION, operator.lt),
    "<=": (RELATION, operator.le),
    "=": (RELATION, operator.eq),
    "<>": (RELATION, operator.ne),
    ">=": (RELATION, operator.ge),
    ">": (RELATION, operator.gt),
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (TERM, operator.mul),
    "/": (TERM, lambda a, b: a // b if b else 0),
    "MOD": (TERM, lambda a, b: a % b if b else a),
}
SHIFTS = {
    "SHL": lambda x, n: x << n,
    "SHR": lambda x, n: x >> n,
    "ROL": lambda x, n: x * 257 << n % 8 >> 8,
    "ROR": lambda x, n: x * 257 >> n % 8,
}
EDGES = (0, 0, 1, 1, 1, 2, 3, 7, 127, 128, 255, 256, 257, 32767, 32768, 65535)
ELEMENTS = 8
INPUT_STEP = 73


class Leave(Exception):
    """A RETURN with its value, or a GO TO with its label."""


def wrap(number, width):
    return number % 256**width


def ready(number):
    return lambda: number


def constant(number):
    return Value(str(number), PRIMARY, 1 + (number > 255), lambda: ready(number))


def at_least(level, value):
    return value.text if value.level >= level else f"({value.text})"


def applied(text, level, width, function, *operands):
    def start():
        waiting = [operand.start() for operand in operands]
        return ready(wrap(function(*[read() for read in waiting]), width))

    return Value(text, level, width, start)


def binary(symbol, left, right):
    level, function = OPERATORS[symbol]
    text = f"{at_least(level + (level == RELATION), left)} {symbol} {at_least(level + 1, right)}"
    if level == RELATION:
        return applied(text, level, 1, lambda a, b: 255 * function(a, b), left, right)
    width = 2 if level == TERM else max(left.width, right.width)
    return applied(text, level, width, function, left, right)


def now(value):
    return value.start()()


def sequence(statements):
    def run():
        for statement in statements:
            statement.run()

    return Statement("\n".join(statement.text for statement in statements), run)


class RandomProgram:
    """`text` is the source, and `evaluate()` the bytes that it must write to port 1."""

    def __init__(self, random):
        self.random = random
        self.cells, self.widths = {}, {}
        self.outputs, self.inputs_read = [], 0
        self.declarations, self.procedures = [], []
        self.scalars, self.arrays, self.labels = [], [], []
        self.result_width = None  # of the procedure being made; 0 when it has no type
        for name in "ABCWXY":
            self.scalars.append(self.declare(name, 1 + (name > "C")))
            if random.random() < 0.15:  # moves the rest to another page
                self.declarations.append(f"DECLARE GAP{name}({random.randint(200, 255)}) BYTE;")
        self.arrays = [self.declare("V", 1, ELEMENTS), self.declare("U", 2, ELEMENTS)]
        self.declarations.append("DECLARE (P,Q) ADDRESS, Z BASED P BYTE, T BASED Q ADDRESS;")
        self.bases = {"Z": ["V", 0], "T": ["U", 0]}
        self.widths |= {"Z": 1, "T": 2}
        procedures = [self.procedure(f"F{n}") for n in range(random.randint(0, 3))]
        body = [self.statement(2) for _ in range(random.randint(1, 5))]
        shown = [self.element(name, None) for name in self.scalars]
        shown += [self.element(name, constant(n)) for name in self.arrays for n in range(ELEMENTS)]
        self.main = sequence(body + [self.show(self.read(place)) for place in shown])
        show = "SHOW: PROCEDURE(N); DECLARE N ADDRESS; OUTPUT(1)=HIGH(N); OUTPUT(1)=N; END SHOW;"
        parts = [*self.declarations, show, *procedures, "P=.V; Q=.U;", self.main.text, "EOF"]
        self.text = "\n".join(parts)

    def evaluate(self):
        self.main.run()
        return self.outputs

    def pick(self, *choices):
        return self.random.choice(choices)

    def number(self, width=2):
        edge = self.random.random() < 0.6
        return wrap(self.pick(*EDGES) if edge else self.random.randint(0, 65535), width)

    def declare(self, name, width, count=1):
        self.cells[name], self.widths[name] = [self.number(width) for _ in range(count)], width
        size, values = f"({count})" * (count > 1), ",".join(map(str, self.cells[name]))
        kind = ("BYTE", "ADDRESS")[width - 1]
        self.declarations.append(f"DECLARE {name}{size} {kind} INITIAL({values});")
        return name

    def fresh(self, width):
        return self.declare(f"N{len(self.cells)}", width)

    # Places

    def element(self, name, index):
        def locate():
            offset = now(index) if index else 0
            array, start = self.bases.get(name, (name, 0))
            return self.cells[array], start + offset

        text = f"{name}({index.text})" if index else name
        return Place(text, self.widths[name], locate, index is None or index.text == "0")

    def place(self, depth):
        if self.random.random() < 0.6:
            return self.element(self.pick(*self.scalars, "Z", "T"), None)
        if depth <= 0 or self.random.random() < 0.4:
            index = constant(self.random.randint(0, 3))
        else:
            symbol, limit = self.pick(("AND", 3), ("MOD", 4))
            index = binary(symbol, self.value(depth - 1), constant(limit))
        return self.element(self.pick(*self.arrays, "Z", "T"), index)

    def read(self, place):
        def start():
            cells, offset = place.locate()
            return (lambda: cells[offset]) if place.is_plain else ready(cells[offset])

        return Value(place.text, PRIMARY, place.width, start)

    def stored(self, places, value):
        located = [(*place.locate(), place.width) for place in places]
        number = now(value)
        for cells, offset, width in located:
            cells[offset] = wrap(number, width)
        return number

    # Values

    def value(self, depth):
        if depth <= 0 or self.random.random() < 0.15:
            if self.random.random() < 0.3:
                return constant(self.number(self.pick(1, 2)))
            return self.read(self.place(depth))
        makers = [self.operation] * 6 + [self.unary, self.shift, self.embedded, self.with_carry]
        return self.pick(*makers, self.subscripted, self.called, self.called)(depth - 1)

    def operation(self, depth):
        symbol = self.pick(*OPERATORS, "+", "+", "+", "-", "-")
        return binary(symbol, self.value(depth), self.value(depth))

    def subscripted(self, depth):
        return self.read(self.place(depth + 1))

    def unary(self, depth):
        x = self.value(depth)
        return self.pick(
            applied(f"NOT {at_least(RELATION, x)}", NOT, x.width, operator.invert, x),
            applied(f"-{at_least(TERM, x)}", SUM, x.width, operator.neg, x),
            applied(f"LOW({x.text})", PRIMARY, 1, int, x),
            applied(f"DOUBLE({x.text})", PRIMARY, 2, int, x),
            applied(f"HIGH({x.text})", PRIMARY, 1, lambda n: n >> 8, x) if x.width == 2 else x,
        )

    def shift(self, depth):
        x = self.value(depth)
        name = self.pick(*list(SHIFTS)[: 4 if x.width == 1 else 2])
        count = self.pick(constant(self.random.randint(0, 9)), self.value(depth))
        zero = 0 if count.text == "0" else 256

        def shifted(number, places):
            return SHIFTS[name](number, places % 256 or zero)

        return applied(f"{name}({x.text},{count.text})", PRIMARY, x.width, shifted, x, count)

    def embedded(self, depth):
        place, value = self.place(depth), self.value(depth)
        text = f"{place.text}:={at_least(OR, value)}"
        return Value(text, EMBEDDED, value.width, lambda: ready(self.stored([place], value)))

    def with_carry(self, depth):
        """A sum or difference whose carry goes into PLUS or MINUS, past loads that keep it."""
        a, b, c = self.value(depth), self.scalar(), self.scalar()
        symbol, chained = self.pick("+", "-"), self.pick("PLUS", "MINUS")
        first, sign = binary(symbol, a, b), 1 if chained == "PLUS" else -1

        def result(x, y, z):
            exact = OPERATORS[symbol][1](x, y)
            kept = wrap(exact, first.width)
            return kept + sign * (z + (exact != kept))

        text = f"{first.text} {chained} {c.text}"
        return applied(text, SUM, max(first.width, c.width), result, a, b, c)

    def scalar(self):
        return self.read(self.element(self.pick(*self.scalars, "Z", "T"), None))

    def called(self, depth):
        if typed := [each for each in self.procedures if each.width]:
            return self.invocation(self.pick(*typed), depth)
        return applied("INPUT(0)", PRIMARY, 1, self.next_input)

    def next_input(self):
        self.inputs_read += 1
        return self.inputs_read * INPUT_STEP

    def invocation(self, procedure, depth):
        def call(*numbers):
            for name, number in zip(procedure.parameters, numbers, strict=True):
                self.cells[name][0] = wrap(number, self.widths[name])
            try:
                procedure.body.run()
            except Leave as leave:
                return leave.args[0]
            return 0

        arguments = [self.value(depth) for _ in procedure.parameters]
        listed = f"({','.join(argument.text for argument in arguments)})" * bool(arguments)
        return applied(procedure.name + listed, PRIMARY, procedure.width, call, *arguments)

    # Statements

    def procedure(self, name):
        width = self.result_width = self.pick(0, 1, 1, 2, 2)
        parameters = [f"{name}P{n}" for n in range(self.random.randint(0, 5))]
        for parameter in parameters:
            self.declare(parameter, self.pick(1, 2))
        own = [self.declarations.pop() for _ in parameters]
        self.scalars += parameters
        body = [self.show(self.read(self.element(each, None))) for each in parameters]
        body += [self.statement(1) for _ in range(self.random.randint(0, 2))]
        body = sequence([*body, self.leave_procedure() if width else self.assignment(0)])
        del self.scalars[len(self.scalars) - len(parameters) :]
        self.result_width = None
        self.procedures.append(Procedure(name, parameters, width, body))
        listed = f"({','.join(parameters)})" * bool(parameters)
        head = f"{name}: PROCEDURE{listed} {('', 'BYTE', 'ADDRESS')[width]};"
        return "\n".join([head, *own, body.text, f"END {name};"])

    def show(self, value):
        return Statement(
            f"CALL SHOW({value.text});", lambda: self.outputs.extend(divmod(now(value), 256))
        )

    def statement(self, depth):
        makers = [self.assignment] * 3 + [self.output, self.call, self.step, self.rebase]
        if depth > 0:
            makers += [self.branch] * 3 + [self.count, self.loop, self.case, self.labelled]
        return self.pick(*makers, self.leave)(depth - 1)

    def block(self, depth):
        return sequence([self.statement(depth) for _ in range(self.random.randint(1, 3))])

    def assignment(self, _):
        places = [self.place(2) for _ in range(self.pick(1, 1, 1, 2, 3))]
        value = self.value(self.random.randint(0, 4))
        text = f"{','.join(place.text for place in places)}={value.text};"
        return Statement(text, lambda: self.stored(places, value))

    def step(self, _):
        place = self.place(0)
        value = binary(self.pick("+", "-"), self.read(place), constant(1))
        return Statement(f"{place.text}={value.text};", lambda: self.stored([place], value))

    def rebase(self, _):
        """Only the main program moves a base, so none moves in the middle of an expression."""
        if self.result_width is not None:
            return Statement(";", lambda: None)
        (name, pointer), index = self.pick(("Z", "P"), ("T", "Q")), self.value(1)
        base, index = self.bases[name], self.pick(constant(1), binary("AND", index, constant(3)))
        text = f"{pointer}=.{base[0]}({index.text});"
        return Statement(text, lambda: base.__setitem__(1, now(index)))

    def output(self, _):
        value = self.value(3)
        text = f"OUTPUT(1)={value.text};"
        to_port = Statement(text, lambda: self.outputs.append(wrap(now(value), 1)))
        return self.pick(to_port, self.show(value))

    def call(self, depth):
        if untyped := [each for each in self.procedures if not each.width]:
            value = self.invocation(self.pick(*untyped), self.random.randint(0, 2))
            return Statement(f"CALL {value.text};", value.start)
        return self.output(depth)

    def leave_procedure(self):
        value = self.value(2) if self.result_width else None

        def run():
            raise Leave(now(value) if value else 0)

        return Statement(f"RETURN {value.text if value else ''};", run)

    def leave(self, depth):
        if not self.labels:
            return self.output(depth) if self.result_width is None else self.leave_procedure()
        label = self.pick(*self.labels)

        def run():
            raise label

        return Statement(f"GO TO {label.__name__};", run)

    def labelled(self, depth):
        label = type(f"L{self.fresh(1)}", (Exception,), {})
        self.labels.append(label)
        body = self.block(depth + 1 if self.random.random() < 0.3 else depth)
        self.labels.pop()

        def run():
            with suppress(label):
                body.run()

        return Statement(f"DO;\n{body.text}\n{label.__name__}: END;", run)

    def branch(self, depth):
        test, then = self.value(2), self.statement(depth)
        if self.random.random() < 0.5:
            return Statement(
                f"IF {test.text} THEN {then.text}", lambda: now(test) & 1 and then.run()
            )
        other = self.statement(depth)
        text = f"IF {test.text} THEN DO; {then.text} END;\nELSE {other.text}"
        return Statement(text, lambda: (then if now(test) & 1 else other).run())

    def case(self, depth):
        arms = [self.statement(depth) for _ in range(self.random.randint(1, 4))]
        selector = binary("MOD", self.value(1), constant(len(arms)))
        selector = self.pick(selector, applied(f"LOW({selector.text})", PRIMARY, 1, int, selector))
        text = f"DO CASE {selector.text};\n{sequence(arms).text}\nEND;"
        return Statement(text, lambda: arms[now(selector)].run())

    def loop(self, depth):
        counter, body = self.element(self.fresh(self.pick(1, 2)), None), self.block(depth)
        more = binary("+", self.read(counter), constant(1))
        test = binary("AND", binary("<", self.read(counter), constant(3)), self.value(1))

        def run():
            self.stored([counter], constant(0))
            while now(test) & 1:
                self.stored([counter], more)
                body.run()

        head = f"DO; {counter.text}=0; DO WHILE {test.text}; {counter.text}={more.text};"
        return Statement(f"{head}\n{body.text}\nEND; END;", run)

    def count(self, depth):
        index, body = self.element(self.fresh(self.pick(1, 2)), None), self.block(depth)
        step = self.pick(None, None, constant(1), constant(2), self.small(1))
        first = self.pick(0, 1, 253) if step is None or index.width == 2 else 0
        limit = binary("+", self.small(0), constant(first))
        following = binary("+", self.read(index), step or constant(1))
        wraps_out = step is None and index.width == 1

        def run():
            self.stored([index], constant(first))
            while now(binary(">=", limit, self.read(index))):
                body.run()
                if not self.stored([index], following) and wraps_out:
                    break

        head = f"DO {index.text}={first} TO {limit.text}{f' BY {step.text}' if step else ''};"
        shown = self.show(self.read(index))
        loop = Statement(f"DO; {head}\n{body.text}\nEND;", run)
        return sequence([loop, shown._replace(text=f"{shown.text} END;")])

    def small(self, lowest_bit):
        return binary("OR", binary("AND", self.value(1), constant(3)), constant(lowest_bit))
