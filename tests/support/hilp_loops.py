"""Random HILP loops, with the shapes that a loop optimiser is likely to get wrong."""

from tests.support import hilp_model as model
from tests.support.hilp_model import INTEGERS, Node, catching, sequence, wrap
from tests.support.hilp_statements import Statements


class Loops(Statements):
    def kinds(self, depth):
        kinds = super().kinds(depth)
        if depth > 0:
            kinds += [self.counted, self.bounded, self.sweep, self.sweep, self.entered]
            kinds += [self.register_counted] if self.registers else []
        return kinds

    def counter(self):
        type_ = self.random.choice([t for t in self.types if t in INTEGERS])
        return self.declare(self.fresh("N"), type_), type_

    def body(self, depth, name, type_, values):
        with self.changed(counters=[*self.counters, (name, type_, values)]):
            return self.block(depth, [*self.escapes, "EXIT"])

    def sweep(self, depth):
        """A FOR loop over arrays, often with another inside. It may end by an EXIT that is sure
        to be taken, and then its counter is read."""
        name, type_ = self.counter()
        lengths = (3, 3, 3, 5, 7) + ((60,) if self.has_big_array and not self.counters else ())
        values = range(self.random.randrange(2), self.random.choice(lengths) + 1)
        order = values[::-1] if self.chance(30) else values
        with self.changed(array_percent=80, counters=[*self.counters, (name, type_, values)]):
            parts = [self.assignment(1), self.block(depth, [*self.escapes, "EXIT"])]
            if depth > 1 and self.chance(40):
                parts.insert(self.random.randrange(3), self.sweep(depth - 1))
        stop = self.random.choice(values) if self.chance(25) else None
        body = sequence(parts)

        def run(state):
            cell = state.variables[name]
            for cell[0] in order:
                if catching("EXIT", body, state) or cell[0] == stop:
                    break
            if stop is None:
                cell[0] = 0
            else:
                state.outputs.append((3, cell[0]))

        way = "TO" if order is values else "DOWNTO"
        ending = (
            f"ENDFOR\n{name}=0"
            if stop is None
            else f"EXIT IF {name}={stop}\nENDFOR\nOUTPUT(3)=BYTE({name})"
        )
        return Node(f"FOR {name}={order[0]} {way} {order[-1]} DO\n{body.text}\n{ending}", run)

    def entered(self, depth):
        """A WHILE loop with a counter of its own, which a GOTO may enter in the middle."""
        (name, type_), label, test = self.counter(), self.fresh("L"), self.condition(0)
        with self.changed(array_percent=60):
            top, bottom = (self.body(depth, name, type_, range(1, 4)) for _ in range(2))
        whole = sequence([top, bottom])

        def run(state):
            cell = state.variables[name]
            cell[0] = 1
            part = bottom if test.run(state) else whole
            while cell[0] < 4 and not catching("EXIT", part, state):
                cell[0], part = model.chain_step(state, "+", cell[0], 1, type_), whole

        lines = [f"{name}=1", f"GOTO {label} IF {test.text}", f"WHILE {name}<4 DO", top.text]
        lines += [f"{label}:", bottom.text, f"{name}={name}+1", "ENDWHILE"]
        return Node("\n".join(lines), run)

    def register_counted(self, depth):
        name, first = self.random.choice("BCDE"), self.random.choice((0, 1, 100))
        values = range(first, first + self.random.randint(1, 3))
        order = values[::-1] if self.chance(40) else values
        with self.changed(registers=""):  # so that the body cannot assign the counter
            body = self.block(depth, [*self.escapes, "EXIT"])

        def run(state):
            for value in order:
                state.set(name, value)
                state.outputs.append((2, value))
                if catching("EXIT", body, state):
                    break
            state.set(name, 0)

        heading = f"FOR {name}={order[0]} {'TO' if order is values else 'DOWNTO'} {order[-1]} DO"
        return Node(f"{heading}\nOUTPUT(2)={name}\n{body.text}\nENDFOR\n{name}=0", run)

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
        (name, type_), step = self.counter(), self.random.choice((1, 1, 1, 2, 3))
        top = 1 << model.width(type_) - model.is_signed(type_)
        low = self.random.choice((0, 0, top - 4, -top if model.is_signed(type_) else 124))

        def bound():
            if self.chance(60):
                value = low + self.random.randrange(4)
                return Node(str(value), lambda _: value)
            leaf = self.leaf(type_, 0)
            return Node(f"{leaf.text}.AND 3+({low})", lambda s: low + (leaf.run(s) & 3))

        first, last, down = bound(), bound(), self.chance(35)
        body = self.body(depth, name, type_, range(low, low + 4))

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
