"""`Dac.value` and `Adc.convert` as LLVM IR, in a loop around the engine. A test compares them."""

from __future__ import annotations

from emu8080.devices.converters import MAX_BITS, MAX_GAIN
from emu8080.devices.native.layout import BUFFER_BYTES, SAMPLE, Converters
from emu8080.engines.llvm import Function, Operand
from emu8080.isa.meaning import Signal
from emu8080.machine.state import field
from emu8080.plants.plant import MAX_INPUTS


def converters_ir() -> str:
    """Defines `@run(converters, fuel)`, an engine that serves the converters' ports itself, and
    `@resume(converters, fuel)`, which first completes the conversion that `@run` stopped for."""
    return f"{_run()}\n{_resume()}"


class _Function(Function):
    """Doubles are loaded and stored by their bits, as whole numbers are."""

    def __init__(self, name: str) -> None:
        super().__init__(f"i64 @{name}(ptr %own, i32 %given) nounwind")
        self.do(f"%base = inttoptr i64 {self.own('machine')} to ptr")
        self.local("fuel", self.let("sext i32 %given to i64"))

    def place(self, name: str, index: Operand = 0) -> str:
        return self.pointer(getattr(Converters, name).offset, index, "%own")

    def own(self, name: str) -> str:
        return self.load(self.place(name), 8)

    def real(self, name: str, index: Operand = 0) -> str:
        return self.let(f"load double, ptr {self.place(name, self.apply(index, '<<', 3))}")

    def to_real(self, whole: str) -> str:
        return self.let(f"sitofp i64 {whole} to double")

    def work_out(self, operation: str, left: str, right: str) -> str:
        return self.let(f"{operation} double {left}, {right}")

    def bits(self, real: str) -> str:
        return self.let(f"bitcast double {real} to i64")

    def latch(self, table: str, device: str, register: int) -> str:
        return self.pointer(field(table).offset + register, self.own(device))

    def written(self, device: str, register: int) -> str:
        return self.load(self.latch("output_latches", device, register), 1)

    def is_access(self, code: str, signal: Signal, device: str, register: int) -> str:
        wanted = self.apply(self.own(device), "<<", 8)
        return self.test(code, "==", self.apply(wanted, "+", register << 8 | signal))

    def append(self, buffer: str, *values: tuple[Operand, int]) -> None:
        """Add the time, and then each value with its size, to a buffer."""
        now = self.to_real(self.apply(self.own("end"), "-", self["fuel"]))
        time = self.bits(self.work_out("fdiv", now, self.real("clock")))
        filled = self.own(f"{buffer}_bytes")
        for value, size in ((time, 8), *values):
            self.store(self.place(f"{buffer}s", filled), size, value)
            filled = self.apply(filled, "+", size)
        self.store(self.place(f"{buffer}_bytes"), 8, filled)

    def has_room(self, buffer: str) -> str:
        return self.test(self.own(f"{buffer}_bytes"), "<", BUFFER_BYTES)

    def stop_if_out_of_fuel(self) -> None:
        with self.only_if(self.test(self["fuel"], "<", 1)):
            self.end(f"ret i64 {self.outcome(self['fuel'], Signal.NONE.value)}")

    def call_engine(self, engine: str, argument: str) -> str:
        fuel = self.let(f"trunc i64 {self['fuel']} to i32")
        return self.let(f"call i64 {engine}(ptr {argument}, i32 {fuel})")


def _run() -> Function:
    """Whatever is unusual, such as a channel that is not there, is left to the port's handler."""
    f = _Function("run")
    f.begin("again")
    outcome = f.call_engine(f.as_pointer(f.own("engine")), "%base")
    f["fuel"] = f.let(f"ashr i64 {outcome}, 16")
    code, channel = f.apply(outcome, "&", 0xFFFF), f.written("dac_port", 0)
    with (
        f.only_if(f.is_access(code, Signal.OUTPUT, "dac_port", 2)),
        f.only_if(f.test(channel, "<", f.own("inputs"))),
        f.only_if(f.has_room("write")),
    ):
        _write_dac(f, channel)
        f.stop_if_out_of_fuel()
        f.goto("again")
    with (
        f.only_if(f.is_access(code, Signal.INPUT, "adc_port", 0)),
        f.only_if(f.test(f.written("adc_port", 1), "==", 0)),
        f.only_if(f.has_room("conversion")),
    ):
        f.end(f"ret i64 {f.outcome(f['fuel'], SAMPLE)}")
    f.end(f"ret i64 {outcome}")
    return f


def _write_dac(f: _Function, channel: str) -> None:
    code = f.apply(f.apply(f["A"], "<<", 8), "|", f.written("dac_port", 1))
    kept = f.apply(f.apply(f.apply(code, "^", 0x8000), "&", f.own("dac_mask")), "-", 0x8000)
    swing = f.work_out("fmul", f.real("scales", channel), f.to_real(kept))
    value = f.bits(f.work_out("fadd", f.real("centres", channel), swing))
    f.store(f.place("x", f.apply(channel, "<<", 3)), 8, value)
    f.append("write", (channel, 1), (value, 8))


def _resume() -> Function:
    f = _Function("resume")
    asked = f.written("adc_port", 0)
    gain = f.choose(f.test(asked, ">", MAX_GAIN), MAX_GAIN, asked)
    levels = f.apply(1, "<<", f.own("adc_bits"))
    above_low = f.work_out("fsub", f.real("loss"), f.real("adc_low"))
    share = f.work_out("fdiv", above_low, f.real("adc_width"))
    scaled = f.work_out("fmul", share, f.to_real(f.apply(levels, "<<", gain)))
    level = f.work_out("fadd", scaled, "0.5")
    below = f.work_out("fcmp olt", level, "0.0")
    above = f.work_out("fcmp uge", level, f.to_real(levels))
    inside = f.let(f"fptosi double {level} to i64")
    step = f.choose(below, 0, f.choose(above, f.apply(levels, "-", 1), inside))
    reading = f.apply(step, "<<", f.apply(MAX_BITS, "-", f.own("adc_bits")))
    saturated = f.choose(f.let(f"or i1 {below}, {above}"), 1, 0)
    f["A"] = reading
    f.store(f.latch("input_latches", "adc_port", 1), 1, f.apply(reading, ">>", 8))

    x = [(f.bits(f.real("x", index)), 8) for index in range(MAX_INPUTS)]
    f.append("conversion", (0, 1), (f.own("loss"), 8), (reading, 2), (gain, 1), (saturated, 1), *x)
    spare = f.apply(f.apply(MAX_INPUTS, "-", f.own("inputs")), "<<", 3)
    f.store(f.place("conversion_bytes"), 8, f.apply(f.own("conversion_bytes"), "-", spare))

    f.stop_if_out_of_fuel()
    f.end(f"ret i64 {f.call_engine('@run', '%own')}")
    return f
