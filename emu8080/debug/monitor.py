"""The monitor's commands. They take and give lines of text, and know no terminal."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from emu8080.cpu import DEFAULT_MAX_CYCLES, Cpu, Stop
from emu8080.debug.debugger import Breakpoint, Debugger, Watch
from emu8080.debug.info import DebugInfo
from emu8080.debug.places import Place
from emu8080.debug.profiler import profile
from emu8080.debug.reports import Reports
from emu8080.debug.views import Views
from emu8080.disassembler import hex_number
from emu8080.host.errors import InputError, Position, did_you_mean, printable
from emu8080.host.files import StrPath, read_text
from emu8080.image import ADDRESS_SPACE

_MAX_STEPS = 1_000_000
_MAX_SCRIPT_DEPTH = 8
_MAX_LINE_LENGTH = 1000
_ECHO_WIDTH = 120


@dataclass(frozen=True, slots=True)
class Command:
    name: str
    aliases: tuple[str, ...]
    arguments: str
    summary: str
    action: Callable[[Monitor, str], None]
    repeats: bool = False  # an empty line at the prompt does it again


class Monitor:
    """A debugging session. `write` is given each line of output, without its newline.

    A command that runs the CPU stops after `max_cycles` states. What the program appends to
    `console` is shown whenever it stops.
    """

    def __init__(
        self,
        cpu: Cpu,
        write: Callable[[str], object],
        info: DebugInfo | None = None,
        *,
        max_cycles: int | None = DEFAULT_MAX_CYCLES,
        console: bytearray | None = None,
        end: int | None = None,
    ) -> None:
        self._end = end  # the count of states that no command may run past
        self.finished = False  # the user has said `quit`
        self.last_stop: Stop | None = None  # None after a step that reached its goal
        self._cpu, self._write, self._max_cycles = cpu, write, max_cycles
        self._info = info or DebugInfo(cpu.symbols, cpu.symbols)
        self._debugger = Debugger(cpu, self._info)
        self._scope = self._debugger.scope
        self._views = Views(cpu, self._info)
        output = bytearray() if console is None else console
        self._reports = Reports(self._debugger, self._views, output)
        self._scripts = 0  # how deeply they are nested
        self._mark = cpu.cycles

    @property
    def names(self) -> list[str]:
        """The program's names, for completion."""
        return self._scope.names

    def execute(self, line: str) -> None:
        """Do one command. Raises InputError if it is wrong. A # starts a comment."""
        if len(line) > _MAX_LINE_LENGTH:
            raise InputError(f"a command has at most {_MAX_LINE_LENGTH:,} characters")
        word, *rest = re.sub(r"(^|\s)#.*", "", line).split(maxsplit=1) or [""]
        if word:
            command, arguments = find_command(word), "".join(rest).strip()
            required = command.arguments and not command.arguments.startswith("[")
            if (arguments and not command.arguments) or (required and not arguments):
                raise InputError(f"usage: {command.name} {command.arguments}".rstrip())
            command.action(self, arguments)

    def run_script(self, lines: Iterable[str], name: str) -> None:
        """Do each line, after showing it. The first fault ends the script."""
        for number, line in enumerate(lines, 1):
            line = line.rstrip()
            if line.strip() and not line.lstrip().startswith("#"):
                self._say(f"> {line.expandtabs().strip():.{_ECHO_WIDTH}}")
            try:
                self.execute(line)
            except InputError as error:
                place = Position(name, number, len(line) - len(line.lstrip()) + 1, line)
                found = (replace(e, position=e.position or place) for e in error.diagnostics)
                raise InputError(found) from None
            if self.finished:
                return

    def run_file(self, path: StrPath) -> None:
        if self._scripts == _MAX_SCRIPT_DEPTH:
            raise InputError(f"scripts are nested more than {_MAX_SCRIPT_DEPTH} deep")
        self._scripts += 1
        try:
            self.run_script(read_text(path).split("\n"), os.fspath(path))
        finally:
            self._scripts -= 1

    def _say(self, *lines: str) -> None:
        for line in lines:
            self._write(printable(line))

    # Running

    def _go(self, action: Callable[[], None], times: int = 1, limit: int | None = None) -> None:
        def repeated() -> None:
            for _ in range(times):
                action()

        before, limit = bytes(self._cpu.memory), limit or self._max_cycles
        if ended := self._end_of_run():
            self._say(ended)
            return
        if self._end is not None:
            left = self._end - self._cpu.cycles
            limit = min(limit or left, left)
        try:
            self.last_stop = self._debugger.perform(repeated, limit)
        except KeyboardInterrupt:
            self._say("interrupted", *self._views.position())
            raise
        finally:
            self._say(*self._reports.program_output())
        at_limit = self._end_of_run() or f"stopped at this command's limit of {limit or 0:,} states"
        self._say(*self._reports.stop(self.last_stop, before, at_limit))

    def _end_of_run(self) -> str:
        """The message for a run whose time is up; empty until then."""
        is_up = self._end is not None and self._cpu.cycles >= self._end
        return f"the run's time is up, after {self._cpu.cycles:,} states" if is_up else ""

    def _continue(self, states: str) -> None:
        self._go(self._debugger.resume, limit=self._count(states, 10**18, 0))
        if states and self.last_stop is Stop.LIMIT:
            self.last_stop = None  # that was the goal

    def _count(self, text: str, most: int, default: int) -> int:
        return self._scope.count(text, most) if text else default

    def _step(self, count: str) -> None:
        self._go(self._debugger.step_line, self._count(count, _MAX_STEPS, 1))

    def _next(self, count: str) -> None:
        self._go(self._debugger.next_line, self._count(count, _MAX_STEPS, 1))

    def _step_instruction(self, count: str) -> None:
        self._go(self._debugger.step_instruction, self._count(count, _MAX_STEPS, 1))

    def _next_instruction(self, count: str) -> None:
        self._go(self._debugger.next_instruction, self._count(count, _MAX_STEPS, 1))

    def _finish(self, _: str) -> None:
        self._go(self._debugger.finish)

    # Breakpoints and watches

    def _break(self, text: str) -> None:
        if not text:
            points = [self._reports.point(number) for number in self._debugger.points]
            self._say(*points or ["there are no breakpoints or watches"])
            return
        where, *condition = re.split(r"(?i)\sif\s", text, maxsplit=1)
        point = Breakpoint(tuple(self._scope.locations(where)), "".join(condition).strip())
        if point.condition:
            self._debugger.check_condition(point)
        self._say(self._reports.point(self._debugger.add(point)))

    def _watch(self, text: str) -> None:
        mode, *rest = text.split(maxsplit=1)
        mode = mode.lower()
        if rest and mode in ("port", "in", "out"):
            watch = Watch(mode != "out", mode != "in", port=self._scope.port(rest[0]))
        else:
            if not rest or mode not in ("read", "write", "access"):
                mode, rest = "write", [text]
            watch = Watch(mode != "write", mode != "read", self._watched(rest[0]))
            if watch.read and watch.place and watch.place.variable:
                name = watch.place.name
                raise InputError(f"{name} is at times in a register, where reads cannot be watched")
        self._say(self._reports.point(self._debugger.add(watch)))

    def _watched(self, text: str) -> Place:
        where, count = _with_count(text)
        place = self._scope.evaluate(where, addresses=True)
        if isinstance(place, Place) and not place.has_address:
            raise InputError(f"only memory is watched; write [{place.name}] for what it points at")
        if not isinstance(place, Place):
            address = self._scope.address(where)
            place = Place(f"[{hex_number(address, 4)}]", "u8", address)
        if place.variable and not count and (place.variable.away or not place.variable.stored):
            return place
        place = replace(place, register="", stored=True, variable=None)
        if count:
            return replace(place, count=self._scope.count(count, ADDRESS_SPACE), layout=None)
        return place

    def _delete(self, text: str) -> None:
        known = {str(number): number for number in self._debugger.points}
        if unknown := [word for word in text.split() if word not in known]:
            raise InputError(f"there is no breakpoint or watch {unknown[0]}")
        for word in dict.fromkeys(text.split() or known):
            self._debugger.delete(known[word])

    # Looking and changing

    def _print(self, text: str) -> None:
        for each in re.split(r",(?![^\[]*\])", text):  # but not at the comma in G[I,J]
            found = self._scope.evaluate(each)
            if isinstance(found, Place):
                self._say(self._reports.value(found))
            else:
                is_word = isinstance(found, int) and 0 <= found < ADDRESS_SPACE
                bits = f" ({hex_number(int(found), 4)})" if is_word else ""
                self._say(f"{each.strip()} = {found}{bits}")

    def _variables(self, _: str) -> None:
        visible = ("", *self._scope.procedures())
        variables = [each for each in self._info.variables if each.procedure.upper() in visible]
        for variable in variables:
            self._say(self._reports.value(self._scope.place_of(variable)))
        if not variables:
            self._say("no variables are known here")

    def _set(self, text: str) -> None:
        target, equals, value = text.partition("=")
        place = self._scope.evaluate(target) if equals else None
        if not isinstance(place, Place):
            raise InputError("usage: set PLACE = VALUE, with a variable, a register or [ADDRESS]")
        self._scope.write(place, self._scope.value(value))
        if place.register == "PC":
            self._debugger.revive()
        self._say(self._reports.value(place))
        owner = place.variable.procedure if place.variable and place.register else None
        if owner is not None and self._cpu.pc not in self._info.entries(owner):
            self._say("the optimised code may go on with a copy of the old value; see -O0")

    def _registers(self, _: str) -> None:
        cpu = self._cpu
        notes = "  interrupts enabled" * cpu.interrupts_enabled + "  halted" * cpu.halted
        self._say(f"{cpu.registers}{notes}")

    def _memory(self, text: str) -> None:
        where, count = _with_count(text)
        self._say(
            *self._views.memory(self._scope.address(where), self._count(count, ADDRESS_SPACE, 64))
        )

    def _disassemble(self, text: str) -> None:
        where, count = _with_count(text)
        address = self._scope.locations(where)[0] if where else self._cpu.pc
        self._say(*self._views.disassembly(address, self._count(count, ADDRESS_SPACE, 10)))

    def _list(self, where: str) -> None:
        self._say(*self._views.source(self._scope.locations(where)[0] if where else self._cpu.pc))

    def _where(self, _: str) -> None:
        self._say(*self._views.position())

    def _backtrace(self, _: str) -> None:
        self._say(f"#0  {self._views.place(self._cpu.pc)}")
        for depth, frame in enumerate(self._debugger.frames(), 1):
            if frame.call is None:
                self._say(f"#{depth}  {self._views.place(frame.return_to)}, interrupted")
            else:
                self._say(f"#{depth}  {self._views.place(frame.call)}")

    def _history(self, count: str) -> None:
        for address in self._cpu.probes.history()[-self._count(count, 256, 10) :]:
            line = self._views.instruction(address, marked=False)
            self._say(f"{line:40}  {self._info.describe(address)}".rstrip())

    def _set_mark(self, _: str) -> None:
        self._mark = self._cpu.cycles
        self._say(f"marked at {self._mark:,} states")

    def _states(self, _: str) -> None:
        cycles = self._cpu.cycles
        self._say(f"{cycles - self._mark:,} states since the mark, {cycles:,} in all")

    def _profile(self, rows: str) -> None:
        found = profile(self._cpu.probes.profile(), self._info)
        self._say(*found.report(self._count(rows, ADDRESS_SPACE, 10)).split("\n"))

    def _help(self, name: str) -> None:
        for command in [find_command(name)] if name else COMMANDS:
            usage = f"{', '.join([command.name, *command.aliases])} {command.arguments}"
            self._say(f"{usage:38} {command.summary}")

    def _quit(self, _: str) -> None:
        self.finished = True


def _with_count(text: str) -> tuple[str, str]:
    """`BUFFER + 2 16` is an expression and a count."""
    found = re.fullmatch(r"(.*[^-+\[\s,])[\s,]+(\d\w*)", text)
    return (found[1], found[2]) if found else (text, "")


def find_command(word: str) -> Command:
    """A command by its name, an alias or an unambiguous start."""
    word = word.lower()
    exact = [each for each in COMMANDS if word in (each.name, *each.aliases)]
    matches = exact or [each for each in COMMANDS if each.name.startswith(word)]
    if len(matches) > 1:
        raise InputError(f"{word} could be {' or '.join(each.name for each in matches)}")
    if not matches:
        near = did_you_mean(word, [each.name for each in COMMANDS])
        raise InputError(f"there is no command {word}{near or '; try help'}")
    return matches[0]


COMMANDS = (
    Command("continue", ("c", "run"), "[STATES]", "run on", Monitor._continue, True),
    Command("step", ("s",), "[N]", "one source line, into calls", Monitor._step, True),
    Command("next", ("n",), "[N]", "one source line, over calls", Monitor._next, True),
    Command("stepi", ("si",), "[N]", "one instruction", Monitor._step_instruction, True),
    Command("nexti", ("ni",), "[N]", "the same, over calls", Monitor._next_instruction, True),
    Command("finish", ("out",), "", "run until this call returns", Monitor._finish),
    Command("break", ("b",), "[WHERE [if TEST]]", "set or list breakpoints", Monitor._break),
    Command("watch", ("w",), "WHAT", "X, 800H 4, read X, access X, port 1, in 1", Monitor._watch),
    Command("delete", (), "[N...]", "remove breakpoints and watches", Monitor._delete),
    Command("print", ("p",), "VALUE [as TYPE]", "X[I], [HL], DE as real16", Monitor._print),
    Command("variables", ("v",), "", "all the variables in scope", Monitor._variables),
    Command("set", (), "PLACE = VALUE", "change a variable, register or byte", Monitor._set),
    Command("registers", ("r",), "", "registers and flags", Monitor._registers),
    Command("memory", ("m", "x"), "WHERE [N]", "bytes of memory", Monitor._memory),
    Command("disassemble", ("d",), "[WHERE [N]]", "instructions", Monitor._disassemble),
    Command("list", ("l",), "[WHERE]", "source lines", Monitor._list),
    Command("where", (), "", "the current line and instruction", Monitor._where),
    Command("backtrace", ("bt",), "", "the calls in progress", Monitor._backtrace),
    Command("history", (), "[N]", "the last instructions run", Monitor._history),
    Command("mark", (), "", "start counting states here", Monitor._set_mark),
    Command("states", (), "", "states since the mark", Monitor._states),
    Command("profile", (), "[ROWS]", "states by procedure and by line", Monitor._profile),
    Command("source", (), "FILE", "do the commands in a file", Monitor.run_file),
    Command("help", ("h", "?"), "[COMMAND]", "this list", Monitor._help),
    Command("quit", ("q", "exit"), "", "leave the monitor", Monitor._quit),
)  # fmt: skip
