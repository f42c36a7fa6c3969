"""The native loops around the engines. They return to Python only when it has work to do."""

from __future__ import annotations

import ctypes

from emu8080.engines.llvm import Function, Operand
from emu8080.image import ADDRESS_SPACE
from emu8080.isa.meaning import Signal
from emu8080.machine.state import COPIED, HOST_ADDRESS, MIRROR_SIZE, REGISTERS, ROM, SAMPLES, field

LOW_FUEL = 0x80
"""Translated code raises this when too few states are left to reach its next fuel check."""

# Where there is no translation, a few single steps through translated code soon reach an entry
# to it. Anywhere else the interpreter keeps control for up to this many states.
_STEPS = 24
_STRETCH, _STRETCH_BESIDE_HOT_CODE = 0xFFF, 0xFF
_SCRAMBLE = 0x9E3779B1


def entry(probing: bool) -> Function:
    """`@enter(base, fuel)`, which Python calls. While probing, Python sees every signal and
    nothing is translated."""
    f = Function("i64 @enter(ptr %base, i32 %fuel) nounwind")
    fuel = f.let("sext i32 %fuel to i64")
    engine = "@interpret" if probing else "@run"
    f.end("ret i64 " + f.let(f"call i64 {engine}(ptr %base, i64 {fuel})"))
    return f


def run_loop() -> Function:
    """`@run(base, fuel)`: alternates translated code and the interpreter."""
    f = Function("i64 @run(ptr %base, i64 %fuel) nounwind")
    f.local("fuel", "%fuel")
    f.local("stretch", 0)
    f.local("steps", 0)
    f.local("code", 0)

    f.begin("again")
    f["stretch"] = _stretch(f, _STRETCH)
    # Hot code does not look out for the return from an interrupt. The ROM's translation stores
    # without looking out for hot code, and so may not run while there is any.
    has_hot_code = f.test(f["hot"])
    hot = f.choose(f.test(f["trap"], "<", HOST_ADDRESS), 0, f["hot"])
    translation = f.choose(has_hot_code, hot, f["translation"])
    with f.only_if(f.test(translation)):
        before = f["fuel"]
        outcome = f.let(f"call i64 {f.as_pointer(translation)}(ptr %base, i64 {before})")
        f["fuel"] = f["stretch"] = f.let(f"ashr i64 {outcome}, 16")
        f["code"] = f.apply(outcome, "&", 0xFFFF)
        with f.only_if(f.test(f["code"], "!=", LOW_FUEL)):
            with f.only_if(f.test(f["code"])):
                f.goto("signal")
            steps = f.choose(f.test(f["fuel"], "==", before), f.apply(f["steps"], "+", 1), 0)
            inside = f.marked(f["PC"], ROM | COPIED)
            near = f.let(f"and i1 {inside}, {f.test(steps, '<', _STEPS)}")
            f["steps"] = f.choose(near, steps, 0)
            stretch = f.choose(has_hot_code, _STRETCH_BESIDE_HOT_CODE, _STRETCH)
            f["stretch"] = f.choose(near, 1, _stretch(f, stretch))
    _sample(f)
    left_to_rom = f.choose(has_hot_code, 0, f.choose(f.marked(f["PC"], ROM), 1, 0))
    outcome = f.let(f"call i64 @interpret(ptr %base, i64 {f['stretch']})")
    used = f.apply(f["stretch"], "-", f.let(f"ashr i64 {outcome}, 16"))
    f["interpreted"] = f.apply(f["interpreted"], "+", f.choose(f.test(left_to_rom), 0, used))
    f["fuel"] = f.apply(f["fuel"], "-", used)
    f["code"] = f.apply(outcome, "&", 0xFFFF)

    f.begin("signal")
    _serve_quiet_signals(f)
    f.end(f"ret i64 {f.outcome(f['fuel'], f['code'])}")

    f.begin("onward")
    with f.only_if(f.test(f["fuel"], ">", 0)):
        f.goto("again")
    f.end(f"ret i64 {f.outcome(f['fuel'], Signal.NONE.value)}")
    return f


def _stretch(f: Function, mask: Operand) -> str:
    """The length is irregular, so that the samples of PC do not keep step with a loop."""
    scrambled = f["sample_count"]
    for _ in range(2):
        product = f.let(f"mul i64 {scrambled}, {_SCRAMBLE}")
        scrambled = f.apply(product, "^", f.apply(product, ">>", 29))
    states = f.apply(f.apply(scrambled, "&", mask), "+", 1)
    return f.choose(f.test(f["fuel"], "<", states), f["fuel"], states)


def _sample(f: Function) -> None:
    count = f["sample_count"]
    slot = f.apply(f.apply(count, "&", SAMPLES - 1), "<<", 1)
    f.store(f.pointer(field("samples").offset, slot), 2, f["PC"])
    f["sample_count"] = f.apply(count, "+", 1)


def _serve_quiet_signals(f: Function) -> None:
    """Go to `onward` for a latched or held port, or an EI that no interrupt waits for."""
    signal = f.apply(f["code"], "&", 0xFF)
    port = f.apply(f["code"], ">>", 8)

    def entry_in(table: str) -> str:
        return f.pointer(field(table).offset, port)

    def raised(wanted: Signal, unless: str) -> str:
        return f.let(f"and i1 {f.test(signal, '==', wanted.value)}, {f.test(unless, '==', 0)}")

    with f.only_if(f.test(signal, "==", Signal.NONE.value)):
        f.goto("onward")
    with f.only_if(raised(Signal.OUTPUT, unless=f.load(entry_in("output_served"), 1))):
        f.store(entry_in("output_latches"), 1, f["A"])
        f.goto("onward")
    with f.only_if(raised(Signal.INPUT, unless=f.load(entry_in("input_served"), 1))):
        f["A"] = f.load(entry_in("input_latches"), 1)
        f.goto("onward")
    with f.only_if(f.test(signal, "==", Signal.INPUT.value)):
        slot = f.apply(port, "<<", 3)
        until, reads = (
            f.pointer(field(name).offset, slot) for name in ("held_until", "held_reads")
        )
        deadline = f.load(until, 8)
        early = f.test(f.apply(f["end"], "-", f["fuel"]), "<", deadline)
        with f.only_if(f.let(f"and i1 {f.test(deadline)}, {early}")):
            f["A"] = f.load(entry_in("input_latches"), 1)
            f.store(reads, 8, f.apply(f.load(reads, 8), "+", 1))
            f.goto("onward")
    pausing = f.apply(f["waiting"], "|", f.apply(f["fuel"], "<", 1))
    with f.only_if(raised(Signal.ENABLE, unless=pausing)):
        f.goto("onward")


class Column(ctypes.Structure):
    """An array that a batch copies into or out of the machine, one element a call."""

    _fields_ = tuple((name, ctypes.c_int64) for name in ("array", "stride", "offset", "size"))


class Batch(ctypes.Structure):
    """The work for `@run_batch`, which advances `done` and leaves the last run's `outcome`."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("inputs", "outputs", "columns_end", "cycles")),
        *((name, ctypes.c_int64) for name in ("done", "count", "fuel", "budget", "outcome")),
        ("return_slot", ctypes.c_int64),
        ("registers", ctypes.c_uint8 * (REGISTERS.stop - REGISTERS.start)),
    )


def batch_loop() -> Function:
    """`@run_batch(base, batch)`: calls until all are done, one fails or the budget is spent."""
    f = Function("void @run_batch(ptr %base, ptr %batch) nounwind")

    def part(name: str) -> str:
        return f.pointer(getattr(Batch, name).offset, 0, "%batch")

    job = {name: f.load(part(name), 8) for name, *_ in Batch._fields_[:-1]}
    f.local("done", job["done"])
    f.local("budget", job["budget"])
    f.local("column", 0)

    f.begin("call")
    registers = f"<{Batch.registers.size} x i8>"
    fresh = f.let(f"load {registers}, ptr {part('registers')}, align 1")
    f.do(f"store {registers} {fresh}, ptr {f.pointer(REGISTERS.start)}, align 1")
    f.store(f.pointer(job["return_slot"]), 2, f["trap"])
    _copy_columns(f, job["inputs"], job["outputs"], inwards=True)
    f.store(f.pointer(ADDRESS_SPACE), MIRROR_SIZE, f.load("%base", MIRROR_SIZE))

    outcome = f.let(f"call i64 @run(ptr %base, i64 {job['fuel']})")
    f.store(part("outcome"), 8, outcome)
    with f.only_if(f.test(f.apply(outcome, "&", 0xFF), "!=", Signal.RETURN.value), rarely=True):
        f.goto("finish")
    used = f.apply(job["fuel"], "-", f.let(f"ashr i64 {outcome}, 16"))
    with f.only_if(f.test(job["cycles"])):
        f.store(f.pointer(f.apply(f["done"], "<<", 2), 0, f.as_pointer(job["cycles"])), 4, used)
    _copy_columns(f, job["outputs"], job["columns_end"], inwards=False)

    f["done"] = f.apply(f["done"], "+", 1)
    f["budget"] = f.apply(f["budget"], "-", used)
    with f.only_if(f.test(f["done"], "<", job["count"])), f.only_if(f.test(f["budget"], ">", 0)):
        f.goto("call")
    f.begin("finish")
    f.store(part("done"), 8, f["done"])
    f.store(part("budget"), 8, f["budget"])
    f.end("ret void")
    return f


def _copy_columns(f: Function, first: str, end: str, inwards: bool) -> None:
    f["column"] = first
    f.begin(top := f.new_label())
    with f.only_if(f.test(f["column"], "!=", end)):
        column = f.as_pointer(f["column"])
        array, stride, offset, size = (
            f.load(f.pointer(getattr(Column, name).offset, 0, column), 8)
            for name, *_ in Column._fields_
        )
        element = f.pointer(f.let(f"mul i64 {f['done']}, {stride}"), 0, f.as_pointer(array))
        source, target = (element, f.pointer(offset)) if inwards else (f.pointer(offset), element)
        f["column"] = f.apply(f["column"], "+", ctypes.sizeof(Column))
        for width in (2, 1, 4):
            with f.only_if(f.test(size, "==", width)):
                f.store(target, width, f.load(source, width))
                f.goto(top)
        f.end("unreachable")
