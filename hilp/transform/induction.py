"""The variables that move by fixed amounts in a loop, and the values that move with them."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from hilp.ir import steps
from hilp.ir.operations import Action, Family
from hilp.ir.steps import Assign, Cell, Expression, Literal, Operation, Runtime
from hilp.ir.views import bare, retype, scaled
from hilp.transform.changes import Changes
from hilp.transform.counted_loops import counted
from hilp.transform.expressions import combined, split, whole_variable
from hilp.transform.folding import folded
from hilp.transform.pieces import Piece


class Move(NamedTuple):
    place: int  # in the loop's body
    variable: Cell
    amount: Expression
    is_exact: bool  # a byte does not wrap here while it is in use, so a word can follow it


class Induction:
    def __init__(self, piece: Piece) -> None:
        self._piece, self._effects = piece, piece.context.effects
        self.changes = Changes(piece.context, piece.body)
        self.counted = counted(piece.body, self._effects)
        self._moves: dict[int, list[Move]] = defaultdict(list)
        irregular = 0
        for index, step in enumerate(piece.body):
            touch = self._effects.of(step)
            move = self._move(index, step) if isinstance(step, Assign) and touch.defines else None
            irregular |= touch.pokes | (0 if move else touch.defines)
            self._moves[touch.defines] += [move] if move else []
        self._regular = self.changes.variables & ~irregular

    def _move(self, index: int, step: Assign) -> Move | None:
        variable = step.target
        if not (isinstance(variable, Cell) and variable.type.is_integer):
            return None
        varying, constant = split(step.value)
        if varying == variable:
            closes = self.counted is not None and index == len(self._piece.body) - 2
            is_exact = closes or self._piece.ranges.never_wraps(step, constant)
            return Move(
                index, variable, Literal(variable.type, constant & variable.type.mask), is_exact
            )
        match bare(step.value):
            case Operation(operator="+", left=left, right=right):
                for own, amount in ((left, right), (right, left)):
                    if bare(own) == variable and self.changes.preserves(amount):
                        return Move(index, variable, amount, is_exact=False)
        return None

    def following(self, value: Expression) -> dict[int, Expression] | None:
        """What the value gains at each step that moves it, if it only moves by fixed amounts."""
        used = 0
        for part in steps.walk(value):
            used |= self._effects.bit_of(part) & self.changes.variables
        if not used or used & ~self._regular:
            return None
        gains = {}
        for move in (move for bit, moves in self._moves.items() if bit & used for move in moves):
            if (gain := self._gain(value, move)) is None:
                return None
            gains[move.place] = folded(gain)
        return gains

    def is_idle(self, bit: int, body: list[steps.Step]) -> bool:
        """True if only its own moves use the variable in this body, and nothing does afterwards."""
        for touch in map(self._effects.of, body):
            if bit & (touch.peeks | touch.uses & ~touch.defines) or (
                touch.observed and bit & self._effects.observable
            ):
                return False
        return not bit & self._piece.leaving

    def _is_moved(self, variable: Expression, move: Move) -> bool:
        return whole_variable(variable) is move.variable.variable

    def _gain(self, value: Expression, move: Move) -> Expression | None:
        """Sums and products wrap alike on both sides, so only the widening of a byte needs care."""
        type_ = value.type
        if not type_.is_integer or type_.size > 2:
            return None
        if self.changes.preserves(value):
            return Literal(type_, 0)
        match value:
            case Cell(index=None) if self._effects.bit_of(value):
                return (
                    retype(move.amount, type_) if self._is_moved(value, move) else Literal(type_, 0)
                )
            case steps.Widen(operand=byte) if self._effects.bit_of(bare(byte)):
                if not self._is_moved(byte, move):
                    return Literal(type_, 0)
                is_exact = move.is_exact and byte.type.is_signed == move.variable.type.is_signed
                return Literal(type_, split(move.amount)[1] & type_.mask) if is_exact else None
            case Runtime(routine=(Family.BYTE | Family.WORD, Action.MUL), operands=(one, other)):
                one, other = (one, other) if self.changes.preserves(other) else (other, one)
                gain = self._gain(one, move) if self.changes.preserves(other) else None
                return gain and Runtime(type_, value.routine, (gain, other))
        match value, [self._gain(part, move) for part in steps.parts(value)]:
            case steps.Retype(), [Expression() as gain]:
                return retype(gain, type_)
            case steps.Shift(places=places), [Expression() as gain] if places > 0:
                return scaled(gain, 1 << places)
            case steps.Scaled(factor=factor), [Expression() as gain]:
                return scaled(gain, factor)
            case Operation(operator="+" | "-" as sign), [
                Expression() as left,
                Expression() as right,
            ]:
                return combined(sign, retype(left, type_), right)
        return None
