"""From sources and settings to a finished run."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from emu8080.board import Board, BoardSpec, load_board
from emu8080.host.errors import InputError
from emu8080.host.files import StrPath
from emu8080.image import Image, format_of, read_image
from emu8080.plants import Plant
from emu8080.plants.plant import MAX_INPUTS
from emu8080.plants.signals import Recording
from hilp.code.cost import Optimise
from hilp.lab.bench.adjustments import adjusted_plant
from hilp.lab.bench.settings import SETTINGS, Owner
from hilp.linker import Program
from hilp.toolchain import Source, build

Firmware: TypeAlias = StrPath | Source | Program | Image

_LONGEST_RUN = 1e9
_HIGH_RAM = 0x8000, 0x7F00


@dataclass(frozen=True)
class Experiment:
    """Everything that decides a run except the seed. Its settings are checked, its files read."""

    sources: tuple[Firmware, ...]
    plant: Plant | None
    spec: BoardSpec
    real: int = 16
    optimise: Optimise = True
    rom: int | None = None
    constants: Mapping[str, float | str] = field(default_factory=dict)
    switch: int = 0
    keys: bytes = b""
    max_cycles: int | None = None
    seconds: float | None = None
    engine: str = "auto"
    dialect: str | None = None
    # For an image that a sweep has built: each ASSERT's error, by the PC that it halts with.
    assertions: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def prepare(cls, sources: Sequence[Firmware], settings: Mapping[str, Any]) -> Experiment:
        if unknown := settings.keys() - SETTINGS.keys():
            raise TypeError(f"there is no setting called {min(unknown)!r}")
        given = {name: value for name, value in settings.items() if value is not None}

        def take(owner: Owner) -> dict[str, Any]:
            names = [name for name, setting in SETTINGS.items() if setting.owner == owner]
            return {name: given.pop(name) for name in names if name in given}

        spec = replace(load_board(given.pop("board", None)), **take("board"))
        plant = adjusted_plant(given.pop("plant", None), take("plant"))
        if plant and not plant.each_sample and "seconds" not in given:
            files = [each for each in plant.feeds.values() if isinstance(each, Recording)]
            given["seconds"] = max((each.duration for each in files), default=None)
        return cls(tuple(sources), plant, spec, **given)

    def __post_init__(self) -> None:
        if not self.sources:
            raise InputError("name a program or an image to run")
        if self.seconds is not None and not 0 < self.seconds <= _LONGEST_RUN:
            raise InputError(f"a run lasts more than 0 and at most {_LONGEST_RUN:g} seconds")
        if not 0 <= self.switch <= 0xFF:
            raise InputError(f"the switch is a byte, 0 to 255, not {self.switch}")

    @property
    def name(self) -> str:
        return name_of(self.sources[0])

    @property
    def is_compiled_here(self) -> bool:
        return not any(map(_is_built, self.sources))

    @property
    def last_cycle(self) -> int | None:
        """The count of states at which `seconds` have passed."""
        return math.ceil(self.seconds * self.spec.clock) if self.seconds else None

    @property
    def facts(self) -> dict[str, float]:
        """The CONSTs that describe the board and the plant to the firmware."""
        facts = self.spec.facts
        if plant := self.plant:
            start = (*plant.scaled_start, *[0.0] * (MAX_INPUTS - plant.inputs))
            facts |= {"INPUTS": plant.inputs, "SPAN": plant.span, "FULL_SCALE": plant.full_scale}
            facts |= {f"START{number}": x for number, x in enumerate(start, 1)}
            if plant.sensors:
                facts["FULL_SCALE"] = plant.sensors[0].high - plant.sensors[0].low
            facts |= _channel_facts(plant)
        return facts

    def build(self) -> Program | Image:
        """The firmware. Nothing in it depends on the seed."""
        first = self.sources[0]
        if not self.is_compiled_here:
            if len(self.sources) > 1 or self.constants:
                raise InputError("an image is already linked: it runs alone, with no CONST to set")
            if isinstance(first, str | os.PathLike):
                return read_image(first, self.spec.program_space.start)
        if isinstance(first, Program | Image):
            return first
        sources: tuple[Any, ...] = self.sources
        room = self.spec.link_options()
        if self.rom is not None:
            room["rom"] = min(self.rom, room.get("rom") or self.rom)
        return build(
            *sources,
            optimise=self.optimise,
            real=self.real,
            constants=self.constants,
            dialect=self.dialect,
            facts=self.facts,
            **room,
        )

    def build_twin(self) -> Program:
        """The same sources at -O0. It need not fit the ROM, so its RAM may lie elsewhere."""
        sources: tuple[Any, ...] = self.sources
        plain = partial(
            build, *sources, optimise=False, real=self.real, constants=self.constants,
            facts=self.facts, deadlines=False, origin=self.spec.link_options()["origin"],
            dialect=self.dialect,
        )  # fmt: skip
        try:
            return plain(ram=self.spec.link_options()["ram"])
        except InputError:
            return plain(ram=_HIGH_RAM)

    def board(
        self,
        firmware: Program | Image,
        seed: int,
        *,
        record_ports: bool = False,
        profile: bool = False,
    ) -> Board:
        board = Board(
            image_of(firmware),
            self.plant,
            self.spec,
            seed=seed,
            switch=self.switch,
            keys=self.keys,
            engine=self.engine,
            record_ports=record_ports,
        )
        if profile:
            board.cpu.probes.recording = True
        return board

    def is_time_up(self, board: Board) -> bool:
        return self.last_cycle is not None and board.cpu.cycles >= self.last_cycle


def _channel_facts(plant: Plant) -> dict[str, float]:
    """Where each named quantity is wired, and what its converter spans: SPEED_CHANNEL and so on."""
    facts: dict[str, float] = {}
    named = plant.channels if plant.sensors else plant.channels[1:]
    for kind, group in (("CHANNEL", plant.channels), ("DAC", plant.dacs)):
        for number, each in enumerate(group):
            if each in named or (kind == "DAC" and plant.actuators):
                name = re.sub(r"\W+", "_", each.name).upper()
                facts[f"{name}_{kind}"] = number
                facts |= {f"{name}_RANGE_LOW": each.low, f"{name}_RANGE_HIGH": each.high}
    return facts


def image_of(firmware: Program | Image) -> Image:
    return firmware.image if isinstance(firmware, Program) else firmware


def name_of(source: Firmware) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "the image" if isinstance(source, Program | Image) else source.name


def _is_built(source: Firmware) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Program | Image)
    try:
        return bool(format_of(source))
    except InputError:
        return False
