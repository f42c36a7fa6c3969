"""Random HILP that uses records, matrices, references, strings, CASE, PRINT and ASSERT."""

from tests.support import hilp_model as model
from tests.support.hilp_expressions import ARRAY_LENGTH
from tests.support.hilp_model import BYTES, WORDS, Node, number
from tests.support.hilp_statements import Statements

RECORDS = 8  # in the array of them, so that any subscript of an array suits it
TEXTS = ("alpha", "bravo", "it's 1", "delta", "echo;", "foxtrot", "golf!", "alpha")
COLOURS = {"RED": 0, "GREEN": 1, "BLUE": 5, "BLACK": 6}
CONSOLE = 0
REFERENCE = "REF"  # in place of a parameter's "is an array"


class View:
    """What a reference sees: some variable's cells, from one of them on."""

    def __init__(self, cells, start):
        self.cells, self.start = cells, start

    def __getitem__(self, index):
        return self.cells[self.start + index]

    def __setitem__(self, index, bits):
        self.cells[self.start + index] = bits

    def __iter__(self):
        return (self[index] for index in range(ARRAY_LENGTH))


class Structures(Statements):
    """An ITEM has a field of each type, a PART with the same fields, and an array."""

    STRUCTURE_NAMES = ("TEXTS", "SAY", "LAST", *COLOURS)  # those that another unit imports

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.has_structures = False
        self.structures = {}  # name: (its declaration, the type of each of its cells)
        self.fields = list(dict.fromkeys(self.types))
        self.row_type = self.random.choice(self.types)
        self.item = [*self.fields, *self.fields, *[self.row_type] * ARRAY_LENGTH]

    def structure_lines(self):
        if not self.has_structures:
            return []
        fields = [f"  {type_} F_{model.as_name(type_)}" for type_ in self.fields]
        lines = ["RECORD PART", *fields, "ENDRECORD", "RECORD ITEM", *fields, "  PART PART"]
        lines += [f"  {self.row_type} ROW[{ARRAY_LENGTH}]", "ENDRECORD"]
        lines += [
            "ENUM COLOUR=RED,GREEN,\n  BLUE=5,BLACK",
            "CONST LAST=IF BLUE>GREEN THEN 3 ELSE 0",
        ]
        lines += ["TABLE STRING TEXTS=" + ",".join(f'"{text}"' for text in TEXTS)]
        lines += ["PROC SAY(STRING TEXT,COLOUR COLOUR)\nPRINT TEXT,COLOUR\nENDPROC"]
        return lines + [line for line, _ in self.structures.values()]

    def kinds(self, depth):
        kinds = super().kinds(depth)
        if self.has_structures:
            kinds += [self.copy_record, self.printing, self.saying, self.assertion]
            kinds += [self.selection] * 3 if depth > 0 else []
        return kinds

    def record(self, depth):
        """A node that evaluates to the view of an ITEM."""
        names = [name for name, (type_, _) in self.parameters.items() if type_ == "ITEM"]
        if names and self.chance(60):
            name = self.random.choice(names)
            return Node(name, lambda s: s.variables[name])
        if self.chance(30):
            self.structures["ONE"] = ("ITEM ONE", self.item)
            return Node("ONE", lambda s: View(s.variables["ONE"], 0))
        self.structures["ITEMS"] = (f"ITEM ITEMS[{RECORDS}]", self.item * RECORDS)
        index = self.subscript(depth, RECORDS)
        return Node(
            f"ITEMS[{index.text}]",
            lambda s: View(s.variables["ITEMS"], index.run(s) * len(self.item)),
        )

    def row(self, type_, depth):
        """A node that evaluates to the view of an ITEM's array, or of a row of a matrix."""
        if type_ == self.row_type and self.chance(60):
            record = self.record(depth)
            return Node(f"{record.text}.ROW", lambda s: View(record.run(s), 2 * len(self.fields)))
        name, columns = f"{model.as_name(type_)}_GRID", ARRAY_LENGTH + len(type_) % 3
        self.structures[name] = (
            f"{type_} {name}[{RECORDS},{columns}]",
            [type_] * RECORDS * columns,
        )
        index = self.subscript(depth, RECORDS)
        return Node(
            f"{name}[{index.text}]", lambda s: View(s.variables[name], index.run(s) * columns)
        )

    def place(self, type_, depth):
        names = [name for name, kind in self.parameters.items() if kind == (type_, REFERENCE)]
        if names and self.chance(50):
            name = self.random.choice(names)
            return Node(name, lambda s: (s.variables[name], 0))
        if not (self.has_structures and type_ in self.fields and self.chance(50)):
            return super().place(type_, depth)
        if self.chance(40):
            row, index = self.row(type_, depth - 1), self.subscript(depth, ARRAY_LENGTH)
            start = f"{row.text[:-1]}," if row.text.endswith("]") else f"{row.text}["
            return Node(f"{start}{index.text}]", lambda s: (row.run(s), index.run(s)))
        record, nested = self.record(depth), self.chance(30)
        position = self.fields.index(type_) + nested * len(self.fields)
        return Node(
            f"{record.text}{'.PART' * nested}.F_{model.as_name(type_)}",
            lambda s: (record.run(s), position),
        )

    def leaf(self, type_, depth):
        if not (self.has_structures and type_ == "BYTE" and self.chance(10)):
            return super().leaf(type_, depth)
        which, where = self.subscript(depth, len(TEXTS)), self.subscript(0, 5)
        return Node(
            f"TEXTS[{which.text}][{where.text}]", lambda s: ord(TEXTS[which.run(s)][where.run(s)])
        )

    def parameter(self):
        if not self.has_structures or self.chance(50):
            return super().parameter()
        return self.random.choice((*self.types, "ITEM", "ITEM")), REFERENCE

    def argument(self, type_, kind, depth):
        if type_ == "ITEM":
            return self.record(depth)
        if kind == REFERENCE:
            place = self.place(type_, depth)
            return Node(place.text, lambda s: View(*place.run(s)))
        if kind and self.has_structures and self.chance(50):
            return self.row(type_, depth)
        return super().argument(type_, kind, depth)

    def copy_record(self, depth):
        target, source, part = self.record(depth), self.record(depth), self.chance(30)
        cells = range(len(self.fields), 2 * len(self.fields)) if part else range(len(self.item))

        def run(state):
            from_, into = source.run(state), target.run(state)
            for cell in cells:
                into[cell] = from_[cell]

        return Node(f"{target.text}{'.PART' * part}={source.text}{'.PART' * part}", run)

    def printing(self, depth):
        type_ = self.random.choice([t for t in self.types if t in BYTES + WORDS])
        value, in_hex = self.leaf(type_, depth), self.chance(20)

        def run(state):
            _show(state, "v=")
            bits = value.run(state)
            shown = f"{bits:0{model.width(type_) // 4}X}" if in_hex else number(bits, type_)
            _show(state, f"{shown}\r\n")

        return Node(f'PRINTLN "v=",\n  {"HEX" * in_hex}({value.text})', run)

    def saying(self, depth):
        which, colour = self.subscript(depth, len(TEXTS)), self.subscript(depth, ARRAY_LENGTH)
        names = {value: name for name, value in COLOURS.items()}

        def run(state):
            text, value = TEXTS[which.run(state)], colour.run(state)
            _show(state, f"{text}{names.get(value, value)}")

        return Node(f"CALL SAY(TEXTS[{which.text}],BYTE({colour.text}))", run)

    def assertion(self, _):
        condition, index = self.condition(1), self.declare("INDEX", self.types[0])
        return Node(f"ASSERT {condition.text} OR {index}<=LAST", condition.run)

    def selection(self, depth):
        """A CASE whose values are dense or sparse, round those that its selector takes."""
        type_ = self.random.choice([t for t in self.types if t in BYTES + WORDS])
        least = self.random.choice((0, 0, 100, -7 if model.is_signed(type_) else 1))
        leaf, masked = self.leaf(type_, depth), self.chance(80)
        text = f"{leaf.text}.AND 15+({least})" if masked else leaf.text
        bodies = [self.block(depth) for _ in range(self.random.randint(1, 3))]
        otherwise = self.block(depth) if self.chance(50) else None
        spans, chosen, first = [[] for _ in bodies], {}, least + self.random.randrange(2)
        for count in range(self.random.choice((3, 4, 12))):
            arm = count if count < len(bodies) else self.random.randrange(len(bodies))
            last = first + self.random.choice((0, 0, 0, 1))
            named = next((name for name, value in COLOURS.items() if value == first), first)
            spans[arm].append(f"{named} TO {last}" if last > first else f"{named}")
            chosen |= dict.fromkeys(range(first, last + 1), bodies[arm])
            first = last + 1 + (count < 3 and self.chance(30))

        def run(state):
            bits = leaf.run(state)
            body = chosen.get(least + (bits & 15) if masked else number(bits, type_), otherwise)
            return body and body.run(state)

        lines = [f"CASE {text} OF"]
        lines += [f"WHEN {','.join(s)} THEN\n{b.text}" for s, b in zip(spans, bodies, strict=True)]
        lines += [f"ELSE\n{otherwise.text}"] if otherwise else []
        return Node("\n".join([*lines, "ENDCASE"]), run)


def _show(state, text):
    state.outputs += [(CONSOLE, ord(character)) for character in text]
