"""Putting a board's memory, and a program in it, behind a CPU."""

from __future__ import annotations

from emu8080.board.spec import BoardSpec, joined, show_span
from emu8080.cpu import Cpu
from emu8080.host.errors import InputError
from emu8080.image import ADDRESS_SPACE, Image, Segment


def load(cpu: Cpu, spec: BoardSpec, image: Image) -> list[Segment]:
    """Returns the data that a program in ROM holds for RAM, such as PL/M's INITIAL values."""
    roms, rams = joined(spec.roms), joined(spec.rams)
    memory = joined([*roms, *rams])
    starts_in_ram = any(image.entry in span for span in rams)
    # Only a board that comes out of reset in RAM is made to have programs loaded into it.
    if starts_in_ram and any(0 in span or spec.program_space.start in span for span in rams):
        preloaded, outside = [], [each for each in image.segments if not _fits(each, memory)]
    else:
        preloaded = [each for each in image.segments if _fits(each, rams) and not starts_in_ram]
        outside = [each for each in image.segments if not (each in preloaded or _fits(each, roms))]
    if outside:
        raise _misfit(Image([each for each in image.segments if each not in preloaded]), spec)
    for each in (*spec.contents, image):
        cpu.load(each)
    ends = [0, *(edge for span in memory for edge in (span.start, span.stop)), ADDRESS_SPACE]
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        if start < stop:
            cpu.memory.unmap(start, stop)
    for span in roms:
        cpu.memory.protect(span.start, span.stop)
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
    name, spans = ("ROM", spec.roms) if in_rom else ("RAM", spec.rams)
    return InputError(
        f"the image lies at {show_span(range(image.start, image.end))} and the board's {name} at "
        f"{', '.join(map(show_span, joined(spans)))}: {remedy}"
    )
