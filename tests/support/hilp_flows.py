"""Random HILP statements with what the flow-level passes look for: values that repeat or are
known, subscripts that move, products of counters, and long loops."""

from contextlib import contextmanager
from itertools import count
from random import Random
from unittest.mock import patch

from hilp.allocate.allocator import Allocator
from tests.support import hilp_model as model
from tests.support.hilp_expressions import ARRAY_LENGTH, BIG_LENGTH, INTEGERS
from tests.support.hilp_loops import Loops
from tests.support.hilp_model import Node, catching, sequence, wrap
from tests.support.hilp_statements import store


class Flows(Loops):
    def kinds(self, depth):
        kinds = super().kinds(depth)
        if self.is_plain:
            kinds += [self.known, self.known, self.repeated, self.repeated]
            kinds += [self.product] * 2 if self.counters else []
            kinds += [self.walk, self.walk, self.long_loop, self.up_to] if depth > 0 else []
        return kinds

    def assigning(self, type_, value):
        place = self.place(type_, 0)
        return Node(f"{place.text}={value.text}", lambda s: store(value.run(s), place, s))

    def known(self, _):
        """A constant or a copy, for later statements to use."""
        type_ = self.random.choice(self.types)
        with self.changed(array_percent=0):
            return self.assigning(
                type_, self.constant(type_) if self.chance(60) else self.leaf(type_, 0)
            )

    def repeated(self, depth):
        """One expression twice, and between them a statement that may change its value."""
        type_ = self.random.choice(self.types)
        value = self.sum(type_, 2)
        between = [self.statement(min(depth, 1) - 1)] if self.chance(60) else []
        return sequence([self.assigning(type_, value), *between, self.assigning(type_, value)])

    def product(self, _):
        name, type_, _ = self.random.choice(self.counters)
        counter, other = Node(name, lambda s: s.variables[name][0]), self.operand(type_, 0)
        return self.assigning(type_, self.binary("*", counter, other, type_))

    def walk(self, depth):
        """A WHILE loop that moves its own subscript, at times by an amount that is a variable."""
        (name, type_), is_big = self.counter(), self.has_big_array and not self.counters
        values = range(1, self.random.choice((3, 5, 6, 40 if is_big else 4)))
        down, stride = self.chance(50), self.declare(self.fresh("STRIDE"), type_)
        amount = self.random.choice((1, 1, 2))
        by = stride if self.chance(40) else str(amount)
        down = down and amount == 1
        with self.changed(array_percent=80):
            body, test = self.body(depth, name, type_, values), self.condition(0)
        first, bound = (values[-1], ">0") if down else (1, f"<={values[-1]}")
        also = self.chance(30)

        def run(state):
            cell = state.variables[name]
            state.variables[stride][0], cell[0] = amount, first
            while cell[0] in values and (not also or test.run(state)):
                if catching("EXIT", body, state):
                    break
                cell[0] += -amount if down else amount
            cell[0] = 0

        unknown = self.declare(f"{type_}0", type_)
        lines = [f"{stride}=({unknown}.AND 0)+{amount}", f"{name}={first}"]
        lines += [f"WHILE {name}{bound}{f' AND {test.text}' * also} DO", body.text]
        lines += [f"{name}={name}{'-' if down else '+'}{by}", "ENDWHILE", f"{name}=0"]
        return Node("\n".join(lines), run)

    def up_to(self, depth):
        """A FOR loop over arrays, whose limit is a variable."""
        name, type_ = self.counter()
        leaf, values, down = self.leaf(type_, 0), range(ARRAY_LENGTH), self.chance(30)
        with self.changed(array_percent=80):
            body = self.body(depth, name, type_, values)
        limit = f"({leaf.text}.AND {values[-1]})"

        def run(state):
            cell, order = state.variables[name], values[: (leaf.run(state) & values[-1]) + 1]
            for cell[0] in order[::-1] if down else order:
                if catching("EXIT", body, state):
                    break
            cell[0] = 0

        heading = f"{limit} DOWNTO 0" if down else f"0 TO {limit}"
        return Node(f"FOR {name}={heading} DO\n{body.text}\nENDFOR\n{name}=0", run)

    def long_loop(self, depth):
        """Passes enough to fill a byte, or a page of words, and at times one more."""
        name, type_ = self.counter()
        top = (1 << model.width(type_) - model.is_signed(type_)) - 1
        ends = (3, 7) if self.counters or depth < 2 else (127, 128, BIG_LENGTH - 1, 255, 256, 300)
        values = range(self.random.randrange(2), min(self.random.choice(ends), top) + 1)
        step, down = self.random.choice((1, 1, 1, 5)), self.chance(30)
        with self.changed(counters=[*self.counters, (name, type_, values)], functions=[]):
            body = self.assignment(1, self.random.choice([t for t in self.types if t in INTEGERS]))

        def run(state):
            cell = state.variables[name]
            for value in values[::-step] if down else values[::step]:
                cell[0] = wrap(value, type_)
                body.run(state)
            cell[0] = 0

        heading = f"{values[-1]} DOWNTO {values[0]}" if down else f"{values[0]} TO {values[-1]}"
        return Node(f"FOR {name}={heading} BY {step} DO\n{body.text}\nENDFOR\n{name}=0", run)


@contextmanager
def rash_choices(seed):
    """Proposals are kept at random, whatever they cost, so that the rare ones are run too."""
    random, calls = Random(seed), count()
    with patch.object(Allocator, "price", lambda *_: random.uniform(0, 3) - next(calls)):
        yield
