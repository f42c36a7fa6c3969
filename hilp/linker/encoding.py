"""Turns instructions and data into bytes, once every name has its address."""

from __future__ import annotations

from collections.abc import Sequence

from emu8080.host.errors import Diagnostic, InputError
from hilp.code.symbolic import Data, Instruction, Item, Value
from hilp.linker.code_layout import CodeLayout
from hilp.linker.memory import overlap
from hilp.linker.names import MAX_ERRORS, BadValueError, Names, as_byte, as_word, hex_text
from hilp.linker.placed import Placed


def encode(code: CodeLayout, loaded: Sequence[Placed]) -> dict[int, int]:
    """The byte at each address. Raises InputError for bad operands, and for items that overlap."""
    memory: dict[int, int] = {}
    errors: list[Diagnostic] = []
    overlapped = False
    for each in loaded:
        address, item, module = each
        try:
            content = _bytes(item, module, code.names)
        except BadValueError as error:
            errors.append(Diagnostic(str(error), code.position_of(item, module)))
            if len(errors) == MAX_ERRORS:
                break
            continue
        expected = len(memory) + len(content)
        memory.update(enumerate(content, address))
        if len(memory) != expected and not overlapped:
            overlapped = True
            errors.append(_overlap(code, each, loaded))
    if errors:
        raise InputError(dict.fromkeys(errors))
    return memory


def _bytes(item: Item, module: int, names: Names) -> Sequence[int]:
    def split(value: Value, width: int) -> Sequence[int]:
        number = names.number(value, module)
        return (as_byte(number),) if width == 1 else as_word(number).to_bytes(2, "little")

    if isinstance(item, Data):
        return [byte for each in item.values for byte in split(each, item.width)]
    assert isinstance(item, Instruction)
    if item.value is None:
        assert not item.opcode.immediate, f"{item} lacks its operand"
        return (item.opcode.code,)
    return (item.opcode.code, *split(item.value, item.opcode.immediate))


def _overlap(code: CodeLayout, second: Placed, loaded: Sequence[Placed]) -> Diagnostic:
    first = next(each for each in loaded if overlap(each.extent, second.extent))
    note = Diagnostic("it is filled here", code.position_of(first.item, first.module), "note")
    message = f"this overlaps other code at {hex_text(max(first.address, second.address))}"
    return Diagnostic(message, code.position_of(second.item, second.module), notes=(note,))
