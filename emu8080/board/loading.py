"""Putting a board's memory, and a program in it, behind a CPU."""

from __future__ import annotations

from emu8080.board.spec import BoardSpec, joined, show_span
from emu8080.cpu import Cpu
from emu8080.host.errors import InputError
from emu8080.image import Image, Segment


def load(cpu: Cpu, spec: BoardSpec, image: Image) -> list[Segment]:
    """Returns the data that a program in ROM holds for RAM, such as PL/M's INITIAL values."""
    preloaded = _check_fit(image, spec)
    for each in (*spec.contents, image):
        cpu.load(each)
    for gap in spec.memory_map.gaps:
        cpu.memory.unmap(gap.start, gap.stop)
    for span in spec.memory_map.rom:
        cpu.memory.protect(span.start, span.stop)
    return preloaded


def _check_fit(image: Image, spec: BoardSpec) -> list[Segment]:
    rom, ram, _ = spec.memory_map
    if any(image.start in span and image.end <= span.stop for span in rom):
        return []
    starts_in_ram = any(image.entry in span for span in ram)
    preloaded = [] if starts_in_ram else [each for each in image.segments if _fits(each, ram)]
    # Only a board that comes out of reset in RAM is made to have programs loaded into it.
    loads = any(0 in span or spec.program_space.start in span for span in ram)
    allowed = joined([*rom, *ram]) if loads else rom
    program = [each for each in image.segments if each not in preloaded]
    if not all(_fits(each, allowed) for each in program):
        raise _misfit(Image(program), spec)
    return preloaded


def _fits(segment: Segment, spans: list[range]) -> bool:
    return any(segment.address in span and segment.end <= span.stop for span in spans)


def _misfit(image: Image, spec: BoardSpec) -> InputError:
    space = spec.program_space
    excess = image.end - image.start - len(space)
    remedy = (
        f"it is {excess:,} bytes too large"
        if excess > 0
        else f"link it at {space.start:04X}H, or describe its board in a board file"
    )
    in_rom = any(space.start in span for span in spec.roms)
    name, spans = ("ROM", spec.memory_map.rom) if in_rom else ("RAM", spec.memory_map.ram)
    return InputError(
        f"the image lies at {show_span(range(image.start, image.end))} and the board's {name} at "
        f"{', '.join(map(show_span, spans))}: {remedy}"
    )
