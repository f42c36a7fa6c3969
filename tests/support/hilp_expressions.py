"""Random HILP expressions and conditions, as nodes of the model."""

from fractions import Fraction
from math import prod

from tests.support import hilp_model as model
from tests.support.hilp_model import (
    BYTES,
    INTEGERS,
    LONGS,
    WORDS,
    Node,
    exact,
    is_signed,
    number,
    operate,
    wrap,
)

ARRAY_LENGTH = 8
BIG_LENGTH = 140

_NARROWER = {
    "BYTE": ("SINGLE",),
    "DOUBLE": ("SINGLE",),
    "WORD": ("BYTE", "SINGLE", "DOUBLE"),
    "SWORD": ("SBYTE", "BYTE", "SINGLE"),
    "LONG": ("BYTE", "SINGLE", "WORD", "DOUBLE"),
    "SLONG": ("SBYTE", "BYTE", "SWORD", "WORD"),
}
_EDGES = (0, 1, 1, 2, 3, 4, 8, 127, 128, 254, 255, 256, 257, 32767, 32768, 65534, 65535)
_DECIMALS = ("0.0", "1.0", "2.0", "0.5", "0.1", "3.25", "100.0", "7", "0.004", "-1.5", "-64.0")
_CHAIN = ("+", "+", "-", "-", ".AND", ".OR", ".XOR")
_FACTORS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 16, 31, 64, 100, 127)
_WORD_FACTORS = (128, 255, 256, 257, 1000, 4096, 32767)
_ROTATES = (".RAL", ".RAR", ".RLC", ".RRC")


class Expressions:
    def __init__(self, random, types, heavy, prefix=""):
        self.random = random
        self.types = types
        self.heavy = heavy  # whether to use operators that need the library
        self.prefix = prefix  # of its variables' names; only a handler's have one
        self.tables = {}  # name: (type, constant nodes)
        self.declared = {}  # name: (type, elements or None)
        self.registers = ""  # those that may be named here
        self.parameters = {}  # name: (type, is an array)
        self.functions = []
        self.counters = []  # (name, type, the range that it stays in)
        self.array_percent = 35  # how often a variable is an array's element
        self.has_big_array = False

    def chance(self, percent):
        return self.random.randrange(100) >= 100 - percent

    def bits(self, type_):
        edge = self.random.choice(_EDGES) if self.chance(60) else self.random.randrange(65536)
        if type_ in LONGS and self.chance(60):
            edge += self.bits("WORD") << 16
        return wrap(edge, type_)

    def constant(self, type_):
        if type_ in INTEGERS:
            bits = self.bits(type_)
            value = number(bits, type_)
            spellings = (f"{value}", f"0{value:X}H", f"0{value:o}")
            return Node(
                self.random.choice(spellings) if value >= 0 else f"({value})", lambda _: bits
            )
        text = self.random.choice(_DECIMALS)
        value = Fraction(text)
        if type_ == "REAL":
            return Node(f"({text})" if value < 0 else text, lambda s: s.real.encode(value))
        # A factor would keep its own precision, so it is first made a value of the type.
        return Node(f"{type_}({text})", lambda _: model.saturate(value, type_))

    def declare(self, name, type_, elements=None):
        name = self.prefix + model.as_name(name)
        self.declared[name] = (type_, elements)
        return name

    def array(self, type_):
        names = [name for name, kind in self.parameters.items() if kind == (type_, True)]
        if names and self.chance(70):
            return self.random.choice(names)
        return self.declare(f"{type_}_LIST{self.random.randrange(2)}", type_, ARRAY_LENGTH)

    def place(self, type_, depth):
        """A node that evaluates to a variable's list of cells, and an index into it."""
        if not self.chance(self.array_percent):
            names = [name for name, kind in self.parameters.items() if kind == (type_, False)]
            if names and self.chance(50):
                name = self.random.choice(names)
            else:
                name = self.declare(f"{type_}{self.random.randrange(3)}", type_)
            return Node(name, lambda s: (s.variables[name], 0))
        if self.has_big_array and type_ in WORDS and self.chance(25):
            name, index = (
                self.declare(f"{type_}_BIG", type_, BIG_LENGTH),
                self.subscript(depth, BIG_LENGTH),
            )
        else:
            name, index = self.array(type_), self.subscript(depth, ARRAY_LENGTH)

        def locate(state):
            position = index.run(state)
            return state.variables[name], position

        return Node(f"{name}[{index.text}]", locate)

    def linear_subscripts(self, length):
        """The subscripts such as I-1, 2*I and I+J that stay within an array of this length."""
        found = []
        for name, type_, values in self.counters:
            top = values[-1]
            forms = [(name, 1, 0), (f"{name}-1", 1, -1), (f"{name}+2", 1, 2), (f"2*{name}", 2, 0)]
            forms += [(f"{name}*2+1", 2, 1), (f"{top}-{name}", -1, top)]
            for text, scale, offset in forms if values[0] >= 0 else ():
                if all(0 <= scale * end + offset < min(length, 128) for end in (values[0], top)):
                    found.append(_linear(text, offset, {name: scale}))
            for other, own, others in self.counters:
                fits = min(values[0], others[0]) >= 0 and top + others[-1] < min(length, 128)
                if other != name and own == type_ and fits:
                    found.append(_linear(f"{name}+{other}", 0, {name: 1, other: 1}))
        return found

    def subscript(self, depth, length):
        if (linear := self.linear_subscripts(length)) and self.chance(70):
            return self.random.choice(linear)
        mask = 127 if length > 128 else 3
        if depth <= 0 or self.chance(60):
            if self.chance(25):
                fixed = self.random.randrange(mask + 1)
                return Node(str(fixed), lambda _: fixed)
            name = self.declare("INDEX", self.types[0])
            index = Node(name, lambda s: s.variables[name][0])
        else:
            inner = self.term(self.random.choice([t for t in self.types if t in BYTES]), depth - 1)
            index = Node(f"BYTE({inner.text}).AND {mask}", lambda s: inner.run(s) & mask)
        return Node(f"{index.text}+1", lambda s: index.run(s) + 1) if self.chance(25) else index

    def register(self, type_):
        names = list(self.registers) if type_ == "SINGLE" else []
        if type_ == "DOUBLE":
            names = [p for p in ("BC", "DE", "HL") if set(p) <= set(self.registers)]
        return self.random.choice(names) if names and self.chance(55) else None

    def leaf(self, type_, depth):
        """Never a constant, and of exactly this type."""
        if name := self.register(type_):
            return Node(name, lambda s: s.get(name))
        counters = [name for name, own, _ in self.counters if own == type_]
        if counters and self.chance(30):
            counter = self.random.choice(counters)
            return Node(counter, lambda s: s.variables[counter][0])
        if type_ == "SINGLE" and not self.prefix and self.chance(6):
            return Node("INPUT(1)", _read_input)
        if self.chance(7):
            return self.table_element(type_, depth)
        functions = [function for function in self.functions if function.result == type_]
        if functions and depth > 0 and self.chance(40):
            return self.call(self.random.choice(functions), depth - 1)
        place = self.place(type_, depth)
        return Node(place.text, lambda s: _fetch(*place.run(s)))

    def table_element(self, type_, depth):
        name = f"{self.prefix}{model.as_name(type_)}_TABLE"
        if name not in self.tables:
            self.tables[name] = (type_, [self.constant(type_) for _ in range(ARRAY_LENGTH)])
        entries, index = self.tables[name][1], self.subscript(depth, ARRAY_LENGTH)
        return Node(f"{name}[{index.text}]", lambda s: entries[index.run(s)].run(s))

    def parameter(self):
        """Its type, and whether it is an array."""
        return self.random.choice(self.types), self.chance(30)

    def argument(self, type_, is_array, depth):
        """A node that evaluates to the cells that the parameter will stand for."""
        if is_array:
            name = self.array(type_)
            return Node(name, lambda s: s.variables[name])
        value = self.constant(type_) if self.chance(25) else self.sum(type_, depth)
        return Node(value.text, lambda s: [value.run(s)])

    def call(self, function, depth):
        arguments = [self.argument(*kind, depth) for kind in function.parameters.values()]

        def run(state):
            given = [argument.run(state) for argument in arguments]
            state.variables.update(zip(function.parameters, given, strict=True))
            kept = dict(state.registers)
            result = model.catching("RETURN", function.body, state)
            state.registers = kept
            return result and result.value

        return Node(f"{function.name}({','.join(a.text for a in arguments)})", run)

    def operand(self, type_, depth):
        """For the right of an operator: it may be a constant, or of a narrower type."""
        if self.chance(35):
            return self.constant(type_)
        narrower = [t for t in _NARROWER.get(type_, ()) if t in self.types]
        if narrower and self.chance(30):
            own = self.random.choice(narrower)
            leaf = self.leaf(own, depth)
            return Node(leaf.text, lambda s: wrap(number(leaf.run(s), own), type_))
        if depth > 0 and self.chance(25):
            inner = self.sum(type_, depth - 1)
            return Node(f"({inner.text})", inner.run)
        term = self.term(type_, depth)
        return Node(f"({term.text})", term.run) if set(term.text) & set("*/ ") else term

    def binary(self, name, left, right, type_):
        text = f"{name}({left.text},{right.text})" if name in ("MIN", "MAX") else None
        gap = " " if name[-1].isalpha() else ""
        return Node(
            _rounded(text or f"{left.text}{gap}{name}{gap}{right.text}", type_),
            lambda s: operate(s, name, left.run(s), right.run(s), type_),
        )

    def formula(self, type_, depth):
        """A sum of products over any formats and integers, which is exact until it is stored."""
        formats = [each for each in self.types if each.startswith("Q")]
        factors = [each for each in self.types if each != "REAL"]
        terms = []
        for _ in range(self.random.randint(1, 3)):
            types = [self.random.choice(formats), *self.random.sample(factors, self.chance(70))]
            terms.append((self.random.choice("+-"), [(self.leaf(t, depth), t) for t in types]))

        def run(state):
            products = (
                prod(exact(state, leaf.run(state), own) for leaf, own in leaves) * int(f"{sign}1")
                for sign, leaves in terms
            )
            return model.saturate(sum(products), type_)

        text = "".join(sign + "*".join(leaf.text for leaf, _ in leaves) for sign, leaves in terms)
        return Node(f"{type_}({text})", run)

    def sum(self, type_, depth):
        """Additions that set no flags."""
        if depth <= 0 or self.chance(45):
            return self.term(type_, depth)
        name = self.random.choice(_CHAIN if type_ in INTEGERS else "+-")
        if self.chance(15):
            return self.binary(name, self.constant(type_), self.term(type_, depth - 1), type_)
        return self.binary(name, self.sum(type_, depth - 1), self.operand(type_, depth - 1), type_)

    def term(self, type_, depth):
        if depth <= 0 or not self.chance(45):
            return self.leaf(type_, depth)
        kind = self.random.choice(("convert", "shift", "product", "product", "function"))
        if type_ != "REAL" and any(t.startswith("Q") for t in self.types) and self.chance(30):
            return self.formula(type_, depth - 1)
        if kind == "convert":
            return self.conversion(type_, depth - 1)
        inner = self.sum(type_, depth - 1)
        left = Node(f"({inner.text})", inner.run)
        if type_ in INTEGERS and self.chance(30):
            return self.by_constant(left, type_)
        if type_ in INTEGERS and (kind == "shift" or not self.heavy):
            return self.shift(left, type_, depth - 1)
        if kind != "function":
            name = self.random.choice(("*", "/", "MOD") if type_ in INTEGERS else "*/")
            return self.binary(name, left, self.operand(type_, depth - 1), type_)
        name = self.random.choice(("MIN", "MAX", "ABS", "SQRT" if type_ == "REAL" else "ABS"))
        if name in ("MIN", "MAX"):
            return self.binary(name, inner, self.operand(type_, depth - 1), type_)
        text = _rounded(f"{name}({inner.text})", type_)
        return Node(text, lambda s: _unary(s, name, inner.run(s), type_))

    def by_constant(self, left, type_):
        """The products, quotients and masks that an optimiser has idioms for."""
        value = self.random.choice(_FACTORS + (() if type_ in BYTES else _WORD_FACTORS))
        if is_signed(type_) and self.chance(20):
            value = -value
        right = Node(f"({value})", lambda _: wrap(value, type_))
        result = self.binary(self.random.choice(("*", "/", "MOD", ".AND")), left, right, type_)
        # Bare brackets would not do: at the start of a statement, a mask in them sets the flags.
        return Node(f"{type_ if '.AND' in result.text else ''}({result.text})", result.run)

    def shift(self, value, type_, depth):
        name = self.random.choice(
            ("SHL", "SHR") if self.heavy or not is_signed(type_) else ("SHL",)
        )
        places = self.random.choice(
            (0, 1, 1, 2, 3, 5, 6, 7, 8, 9, 15, 16) if self.heavy else (1, 8)
        )
        count = Node(str(places), lambda _: places)
        if self.heavy and self.chance(30):
            byte = self.leaf(self.types[0], depth)
            count = Node(f"({byte.text}.AND 19)", lambda s: byte.run(s) & 19)

        def run(state):
            whole, by = number(value.run(state), type_), count.run(state)
            return wrap(whole << by if name == "SHL" else whole >> by, type_)

        return Node(f"{value.text} {name} {count.text}", run)

    def conversion(self, type_, depth):
        source = self.random.choice(self.types)
        if type_ == "BYTE" and source in WORDS and self.chance(50):
            word, high = self.sum(source, depth), self.chance(50)
            text = f"{'HIGH' if high else 'LOW'}({word.text})"
            return Node(text, lambda s: word.run(s) >> 8 * high & 255)
        if type_ == "WORD" and source in LONGS and self.chance(50):
            long, high = self.sum(source, depth), self.chance(50)
            text = f"{'HIGH' if high else 'LOW'}({long.text})"
            return Node(text, lambda s: long.run(s) >> 16 * high & 65535)
        if model.is_fixed(source) and type_ == _stored_as(source) and self.chance(50):
            value = self.sum(source, depth)
            return Node(f"BITS({value.text})", value.run)
        if model.is_fixed(type_) and source == _stored_as(type_) and self.chance(50):
            value = self.sum(source, depth)
            return Node(f"FROM_BITS({type_},{value.text})", value.run)
        # A sum would be worked out in the wider or newer type, so only a leaf is widened.
        widens = source in BYTES and type_ not in BYTES
        widens |= source != "REAL" and (model.width(type_) == 32 or type_.startswith("Q"))
        inner = self.leaf(source, depth) if widens else self.sum(source, depth)
        return Node(
            f"{type_}({inner.text})", lambda s: model.convert(s, inner.run(s), source, type_)
        )

    def chain(self, type_, depth, head=None):
        """The right side of a statement: its own operators set flags."""
        if type_ not in INTEGERS:
            value = self.constant(type_) if self.chance(15) else self.sum(type_, depth)
            if self.chance(10):
                inner = self.leaf(type_, depth)
                return Node(f"-{inner.text}", lambda s: _unary(s, "-", inner.run(s), type_))
            return value
        links = self.random.choice((0, 0, 1, 1, 1, 2, 3))
        if head is None and self.chance(8):
            inner = self.leaf(type_, depth)
            head = Node(
                f"-{inner.text}", lambda s: model.chain_step(s, "-", 0, inner.run(s), type_)
            )
        elif head is None and self.chance(20) and (not is_signed(type_) or not links):
            head, links = self.constant(type_), min(links, 1)
        value = head or self.term(type_, depth)
        carries = (".ADDC", ".SUBB", *_ROTATES) if self.registers else (".RLC", ".RRC")
        for _ in range(links):
            name = self.random.choice(_CHAIN + _CHAIN + carries)
            right = None if name in _ROTATES else self.operand(type_, depth)
            value = _linked(value, name, right, type_)
        return value

    def condition(self, depth):
        if depth > 0 and self.chance(25):
            one, other = self.condition(depth - 1), self.condition(depth - 1)
            return self.random.choice(
                (
                    Node(f"({one.text} AND {other.text})", lambda s: one.run(s) and other.run(s)),
                    Node(f"({one.text} OR {other.text})", lambda s: one.run(s) or other.run(s)),
                    Node(f"NOT {one.text}", lambda s: not one.run(s)),
                )
            )
        if self.registers and self.chance(20):
            flag = self.random.choice(("CARRY", "CARRY", "ZERO", "SIGN", "PARITY"))
            wanted = self.chance(50)
            return Node(f"{flag} {str(wanted).upper()}", lambda s: s.flag(flag) == wanted)
        type_, name = self.random.choice(self.types), self.random.choice(list(model.RELATIONS))
        left = self.sum(type_, depth)
        constant = self.chance(50)
        right = self.constant(type_) if constant else self.sum(type_, depth)
        if left.text == "INPUT(1)" and constant and right.run(None):
            type_ = "BYTE"  # a port compares as a BYTE, unless its sign is plainly meant
        elif type_ == "SINGLE":
            left, right = (
                Node(side.text.replace("INPUT(1)", "SINGLE(INPUT(1))"), side.run)
                for side in (left, right)
            )
        if self.chance(30):
            left, right = right, left
        return Node(
            f"{left.text}{name}{right.text}",
            lambda s: model.compare(s, name, left.run(s), right.run(s), type_),
        )


def _linear(text, offset, scales):
    return Node(text, lambda s: offset + sum(k * s.variables[n][0] for n, k in scales.items()))


def _fetch(cells, index):
    return cells[index]


def _read_input(state):
    state.inputs += 1
    return model.input_byte(state.inputs)


def _unary(state, name, bits, type_):
    if type_ == "REAL":
        return int(getattr(state.real, {"-": "neg"}.get(name, name.lower()))(bits))
    value = exact(state, bits, type_)
    value = -value if name == "-" else abs(value)
    return model.saturate(value, type_) if model.is_fixed(type_) else wrap(value, type_)


def _rounded(text, type_):
    """The model rounds each operation, which only FIXED does unless it is told to."""
    return f"{type_}({text})" if type_.startswith("Q") else text


def _stored_as(type_):
    return {8: "SBYTE", 16: "SWORD", 32: "SLONG"}[model.width(type_)]


def _linked(left, name, right, type_):
    def run(state):
        first = left.run(state)
        return model.chain_step(state, name, first, right and right.run(state), type_)

    return Node(f"{left.text}{name}" + (f" {right.text}" if right else ""), run)
