"""Reading a board file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emu8080.board import tomlfile
from emu8080.board.parts import DeviceSpec, Fault
from emu8080.board.spec import (
    ADDRESS,
    RULES,
    SIZE,
    TABLES,
    BoardSpec,
    Faults,
    field_of,
    show_span,
    wrong_values,
)
from emu8080.devices.bus import PORTS
from emu8080.devices.catalogue import BUILT_IN
from emu8080.devices.custom import DeviceFile
from emu8080.devices.settings import Whole, complaint, show
from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from emu8080.host.files import StrPath, read_text
from emu8080.image import ADDRESS_SPACE, Image, read_image

BOARD_FORMAT = 2

_FOLDER = Path(__file__).with_name("boards")
_MAX_FILE_BYTES = 64 << 10
_MAX_ERRORS = 10
_MAX_TABLES = 256
_PLACES = {"port": Whole(0, PORTS - 1), "address": Whole(PORTS, ADDRESS_SPACE - 1)}


def built_in_boards() -> list[str]:
    return ["default", *sorted(path.stem for path in _FOLDER.glob("*.toml"))]


def load_board(board: BoardSpec | StrPath | None) -> BoardSpec:
    """A built-in board by its name, or the board that a file describes."""
    if board is None or isinstance(board, BoardSpec):
        return board or BoardSpec()
    name, known = os.fspath(board), built_in_boards()
    if name in known and not os.path.isfile(name):
        return _built_in(name)
    if name.isalnum() and not os.path.exists(name):
        hint = did_you_mean(name.lower(), known) or f"; choose {', '.join(known)} or a file"
        raise InputError(f"there is no board called {name!r}{hint}")
    return read_board(name)


def _built_in(name: str) -> BoardSpec:
    return BoardSpec() if name == "default" else read_board(_FOLDER / f"{name}.toml")


def read_board(path: StrPath) -> BoardSpec:
    """Read a board file. What it leaves out is as on the default board."""
    name = os.fspath(path)
    text = read_text(path, _MAX_FILE_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError("this board file is empty", Position(name))
    try:
        return _Reader(tomlfile.parse(name, text), os.path.dirname(name)).spec()
    except Faults as error:
        raise InputError(
            Diagnostic(message, tomlfile.locate(name, text, keys))
            for message, keys in error.faults[:_MAX_ERRORS]
        ) from None


class _Reader:
    """Takes a file's keys one by one, and gathers what is wrong with them."""

    def __init__(self, document: dict[str, Any], folder: str) -> None:
        self._document, self._folder = document, folder
        self._faults: list[Fault] = []
        self._contents: list[Image] = []

    def spec(self) -> BoardSpec:
        version = self._document.pop("format", BOARD_FORMAT)
        if isinstance(version, str):
            raise Faults([Fault("format must be a number, without quotes", ["format"])])
        if show(version) not in ("1", "2"):
            message = f"this is board format {show(version)}; this release reads formats 1 and 2"
            raise Faults([Fault(message, ["format"])])
        extends = "base" in self._document
        base = self._base()
        changes = self._memory("rom") | self._memory("ram")
        if "device" in self._document:
            devices = [each for table in self._tables("device") if (each := self._device(*table))]
            changes["devices"] = _extended(base.devices if extends else (), devices)
        values = _flatten(self._document)
        self._faults += wrong_values(values)
        if self._faults:
            raise Faults(self._faults)
        if idle := list(_without_effect(values, changes.get("devices", base.devices))):
            raise Faults(idle)
        ports = {key: values.pop(key) for key in list(values) if key.startswith("ports.")}
        changes["ports"] = {key.removeprefix("ports."): port for key, port in ports.items()}
        changes |= {field_of(key): value for key, value in values.items()}
        return replace(base, contents=(*base.contents, *self._contents), **changes)

    def _fault(self, message: str, *keys: str) -> None:
        self._faults.append(Fault(message, list(keys)))

    def _base(self) -> BoardSpec:
        name, known = self._document.pop("base", "default"), built_in_boards()
        name = name.lower() if isinstance(name, str) else name
        if name not in known:
            self._fault(f"base must be one of {', '.join(known)}, not {show(name)}", "base")
        return _built_in(name if name in known else "default")

    def _tables(self, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each `[[name]]` table, after its key."""
        tables = self._document.pop(name)
        if not (isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
            self._fault(f"{name} must be a list of tables, each under [[{name}]]", name)
        elif len(tables) > _MAX_TABLES:
            self._fault(f"a board has at most {_MAX_TABLES} [[{name}]] tables", name)
        else:
            yield from ((f"{name}.{index}", table) for index, table in enumerate(tables))

    def _memory(self, name: str) -> dict[str, Any]:
        """The fields for a list of regions. A single table may leave keys out, as in format 1."""
        given = self._document.get(name)
        if isinstance(given, dict) and given.keys() & {"image", "fill"}:
            return self._regions(name, [(name, self._document.pop(name))])
        return self._regions(name, list(self._tables(name))) if isinstance(given, list) else {}

    def _regions(self, name: str, tables: list[tuple[str, dict[str, Any]]]) -> dict[str, Any]:
        first, *others = [self._region(*table) for table in tables] or [range(0)]
        return {
            f"{name}_start": first.start,
            f"{name}_size": len(first),
            f"more_{name}": tuple(others),
        }

    def _region(self, key: str, table: dict[str, Any]) -> range:
        rules, count = {"start": ADDRESS, "size": SIZE, "fill": Whole(0, 0xFF)}, len(self._faults)
        for inner, value in table.items():
            if inner not in (*rules, "image"):
                hint = did_you_mean(inner[:60].lower(), [*rules, "image"])
                self._fault(f"a region has no key {inner[:60]}{hint}", f"{key}.{inner}")
            elif inner in rules and (wrong := complaint(inner, rules[inner], value)):
                self._fault(wrong, f"{key}.{inner}")
        if len(self._faults) == count and not {"start", "size"} <= table.keys():
            self._fault("a region needs a start and a size", key)
        if len(self._faults) > count:
            return range(0)
        span = range(table["start"], table["start"] + table["size"])
        if "fill" in table and span.stop <= ADDRESS_SPACE:
            self._contents.append(Image.from_bytes(bytes([table["fill"]]) * len(span), span.start))
        if "image" in table and (path := self._file(table["image"], f"{key}.image")):
            image = read_image(path, span.start)
            if image.start < span.start or image.end > span.stop:
                where = show_span(range(image.start, image.end))
                self._fault(
                    f"this image lies at {where}, outside {show_span(span)}", f"{key}.image"
                )
            self._contents.append(image)
        return span

    def _file(self, name: object, key: str) -> str | None:
        """A file that is named from the board file's folder."""
        if isinstance(name, str) and os.path.isfile(path := os.path.join(self._folder, name)):
            return path
        self._fault(f"there is no file {show(name)} beside the board file", key)
        return None

    def _device(self, key: str, table: dict[str, Any]) -> DeviceSpec | None:
        if "type" not in table:
            self._fault('this device needs a type, such as type = "6850"', key)
            return None
        places = {name: table.pop(name) for name in _PLACES if name in table}
        if len(places) > 1:
            self._fault("a device has a port or an address, not both", f"{key}.address")
        for name, value in places.items():
            if wrong := complaint(name, _PLACES[name], value):
                self._fault(wrong, f"{key}.{name}")
                return None
        if (kind := self._type(table.pop("type"), f"{key}.type")) is None:
            return None
        interrupt, name = table.pop("interrupt", None), table.pop("name", "")
        device = DeviceSpec(kind, min(places.values(), default=None), interrupt, name, table, key)
        self._faults += device.faults()
        return device

    def _type(self, given: object, key: str) -> str | DeviceFile | None:
        text = given if isinstance(given, str) else show(given)  # 8251 needs no quotes
        if text.endswith(".py"):
            self._fault(f"name the class too, as in {text[:60]}:CLASS", key)
            return None
        file, _, name = text.rpartition(":")
        if not file.endswith(".py"):
            return text.lower()
        path = self._file(file, key)
        return DeviceFile.read(path, name) if path else None


def _extended(base: tuple[DeviceSpec, ...], own: list[DeviceSpec]) -> tuple[DeviceSpec, ...]:
    """The base's devices and then the file's. One with a name of the base's takes its place."""
    devices = [replace(each, key="") for each in base]
    places = {each.name or each.type: index for index, each in enumerate(base)}
    for device in own:
        name = device.name or device.type
        if isinstance(name, str | DeviceFile) and name in places:
            devices[places.pop(name)] = device
        else:
            devices.append(device)
    return tuple(devices)


def _without_effect(keys: Iterable[str], devices: Sequence[DeviceSpec]) -> Iterator[Fault]:
    """The short keys, such as `adc.bits`, whose device is absent or gives that value itself."""
    for key in keys:
        table, _, name = key.partition(".")
        kind, setting = (name, "port") if table == "ports" else (table, name)
        if kind not in BUILT_IN:
            continue
        device = next((each for each in devices if each.type == kind), None)
        if not device:
            yield Fault(f"{key} has no effect, as this board has no {kind}", [key])
        elif device.settings.get(setting, getattr(device, setting, None)) is not None:
            yield Fault(f"{key} has no effect, as the {kind}'s own table sets it", [key])


def _flatten(document: dict[str, Any]) -> dict[str, Any]:
    """Every value under its dotted key."""
    values: dict[str, Any] = {}
    for key, value in document.items():
        if isinstance(value, dict) and (key in TABLES or value) and key not in RULES:
            values |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            values[key] = value
    return values
