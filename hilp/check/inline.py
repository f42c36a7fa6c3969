"""Checks the 8080 instructions that a program writes after a dot."""

from __future__ import annotations

from collections import defaultdict

from emu8080.host.errors import InputError, did_you_mean
from emu8080.isa.instructions import ENCODINGS, Opcode
from hilp.check.constants import fold, whole_constant
from hilp.check.expressions import Expressions
from hilp.check.scope import Scope
from hilp.code.control import TRANSFER, Transfer
from hilp.ir import steps
from hilp.ir.symbols import PAIRS, UNDEFINED_BANK, External, Procedure, Variable
from hilp.ir.types import DOUBLE, SINGLE
from hilp.syntax import tree

_FORMS: dict[str, list[Opcode]] = defaultdict(list)
for _opcode in ENCODINGS.values():
    _FORMS[_opcode.mnemonic].append(_opcode)

_TAKES_PAIR = ("LXI", "DAD", "INX", "DCX", "PUSH", "POP", "LDAX", "STAX")


def check_inline(line: tree.Inline, scope: Scope, expressions: Expressions) -> steps.Machine:
    opcode = _opcode_for(line, scope)
    if opcode.mnemonic == "PCHL":
        return steps.ComputedJump(line.at, opcode)
    if not opcode.immediate:
        return steps.Machine(line.at, opcode)
    operand = line.operands[-1]
    transfer = TRANSFER[opcode.code]
    if transfer is not Transfer.NONE and isinstance(operand, tree.Name):
        if label := scope.labels.get(operand.name):
            label.escapes |= transfer is Transfer.CALL
            return steps.Machine(line.at, opcode, target=label)
        if isinstance(callee := scope.lookup(operand), Procedure | External):
            return steps.Machine(line.at, opcode, target=callee)
    type_ = SINGLE if opcode.immediate == 1 else DOUBLE
    if fold(operand, scope) is not None:
        value = whole_constant(operand, scope, f"{line.mnemonic}'s operand", type_.values)
        return steps.Machine(line.at, opcode, steps.Literal(type_, value & type_.mask))
    address = link_time_value(operand, scope, expressions)
    if address.type.size > type_.size:
        raise InputError("an address does not fit in a byte; use LOW(...) or HIGH(...)", operand.at)
    return steps.Machine(line.at, opcode, address)


def link_time_value(
    operand: tree.Expression, scope: Scope, expressions: Expressions
) -> steps.Expression:
    """An address that the linker can work out. Here a bare name stands for its address."""
    match operand:
        case (
            tree.Apply(function=tree.Name(name="ADDRESS"), arguments=[inner])
            | tree.Group(inner=inner)
        ):
            return link_time_value(inner, scope, expressions)
        case tree.Apply(function=tree.Name(name="HIGH" | "LOW" as half), arguments=[inner]):
            return steps.Half(SINGLE, link_time_value(inner, scope, expressions), half == "HIGH")
        case tree.Binary(operator="+" | "-") if fold(operand.right, scope) is not None:
            base = link_time_value(operand.left, scope, expressions)
            offset = whole_constant(operand.right, scope, "an offset", range(base.type.mask + 1))
            return steps.Operation(
                base.type, operand.operator, base, steps.Literal(base.type, offset)
            )
        case tree.Name() | tree.Element() | tree.Field():
            address = expressions.places.address(operand)
            if not isinstance(address.place, steps.Cell) or _is_fixed(address.place):
                return address
    raise InputError("this operand must be a constant or a fixed address", operand.at)


def _is_fixed(cell: steps.Cell) -> bool:
    variable = cell.variable
    if isinstance(variable, Variable) and (
        variable.by_reference or variable.bank == UNDEFINED_BANK
    ):
        return False
    return cell.index is None or isinstance(cell.index, steps.Literal)


def _opcode_for(line: tree.Inline, scope: Scope) -> Opcode:
    forms = _FORMS.get(line.mnemonic)
    if not forms:
        hint = did_you_mean(line.mnemonic, _FORMS)
        raise InputError(f"{line.mnemonic} is not an 8080 instruction{hint}", line.at)
    registers = len(forms[0].registers)
    count = registers + bool(forms[0].immediate)
    if len(line.operands) != count:
        wanted = ("no operand", "one operand", "two operands")[count]
        raise InputError(f"{line.mnemonic} takes {wanted}", line.at)
    names = tuple(_register_name(line, operand, scope) for operand in line.operands[:registers])
    if opcode := ENCODINGS.get((line.mnemonic, names)):
        return opcode
    for place, (name, operand) in enumerate(zip(names, line.operands, strict=False)):
        allowed = list(dict.fromkeys(form.registers[place] for form in forms))
        if name not in allowed:
            raise InputError(f"{line.mnemonic} takes one of {', '.join(allowed)} here", operand.at)
    raise InputError(f"the 8080 has no {line.mnemonic} {','.join(names)}", line.at)


def _register_name(line: tree.Inline, operand: tree.Expression, scope: Scope) -> str:
    if line.mnemonic == "RST":
        return str(whole_constant(operand, scope, "a restart number", range(8)))
    name = operand.name if isinstance(operand, tree.Name) else ""
    return name[0] if name in PAIRS and line.mnemonic in _TAKES_PAIR else name
