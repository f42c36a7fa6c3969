"""Runs a generated program in the direct evaluator, and compiled at each optimiser level."""

from copy import deepcopy
from dataclasses import replace
from itertools import count
from random import Random

from emu8080 import Cpu
from hilp import InputError, Source, build
from tests.support import hilp_model as model
from tests.support.hilp_statements import PAGE, POINTED

# The optimiser's levels, each with its options for `build`.
LEVELS = {"-O0": {"optimise": False}, "default": {"optimise": True}, "-O2": {"optimise": "speed"}}

MOST_REFUSED = 0.02  # of the programs; with more, the test would say little about the compiler

# The language lets the compiler refuse to keep a parked value, if it names both lines.
_REFUSALS = ("cannot also keep", "holds a value that is read later")


class Disagreement(AssertionError):
    """The compiler is wrong about a program. `kind` stays the same while the program is shrunk."""

    def __init__(self, kind, detail=""):
        super().__init__(kind, detail)
        self.kind, self.detail = kind, detail

    def __str__(self):
        return f"{self.kind}\n{self.detail}"


def check_case(case, levels=tuple(LEVELS)):
    """Raises Disagreement unless every level agrees with the model. Returns False if every level
    rightly refuses the program."""
    programs = {level: compiled(case, level) for level in levels}
    refusing = [level for level, program in programs.items() if program is None]
    if len(refusing) == len(levels):
        return False
    if refusing:
        raise Disagreement(f"refused only at {', '.join(refusing)}")
    for level, program in programs.items():
        observed, interrupts = _observe(case, program)
        expected = _expect(case, interrupts)
        wrong = [f"{k}: {observed[k]}, not {v}" for k, v in expected.items() if observed[k] != v]
        if wrong:
            raise Disagreement(f"wrong at {level}", "\n".join(wrong))
    return True


def shrink(case, kind):
    """The case without those statements of its main program that the failure does not need."""
    for position in reversed(range(len(case.statements))):
        rest = case.statements[:position] + case.statements[position + 1 :]
        try:
            check_case(smaller := replace(case, statements=rest))
        except Disagreement as failure:
            case = smaller if failure.kind == kind else case
    return case


def compiled(case, level):
    sources = [Source("case.hilp", case.source)]
    sources += [Source("case.asm", case.assembly)] if case.assembly else []
    try:
        return build(*sources, real=case.real_bits, **LEVELS[level])
    except InputError as error:
        fault, *others = error.diagnostics
        allowed = any(words in fault.message for words in _REFUSALS)
        if others or not (allowed and fault.notes and fault.notes[0].position.line):
            raise Disagreement(f"refused at {level}: {fault.message}", str(error)) from None
        return None


def _size(case, type_):
    return case.real_bits // 8 if type_ == "REAL" else model.width(type_) // 8


def _value(case, type_, bits):
    return case.start.real.decode(bits) if type_ == "REAL" else bits


def _expect(case, interrupts):
    state = deepcopy(case.start, {id(case.start.real): case.start.real})
    model.sequence(case.statements).run(state)
    for _ in range(interrupts):
        case.handler.run(state)
    variables = {
        name: [_value(case, *cell) for cell in zip(types, state.variables[name], strict=True)]
        for name, types in case.declared.items()
    }
    return _outcome("halt", state.outputs, state.inputs, state.page[POINTED.start :], variables)


def _outcome(stop, outputs, inputs, page, variables):
    return {"stop": stop, "outputs": outputs, "inputs": inputs, "page": bytes(page), **variables}


def _keep_interrupting(cpu, seed):
    """Interrupts at arbitrary instructions, less often as time passes, to keep long runs quick.
    Returns a list that gains an element each time the handler ends."""
    random, ended = Random(seed), []
    spread = random.choice((40, 200, 2000))

    def request(least):
        gap = least + random.randrange(min(spread + 4 * len(ended) ** 2, 10_000))
        cpu.schedule(cpu.cycles + gap, cpu.interrupt)

    def handler_ends(_):
        ended.append(cpu.cycles)
        request(60)  # about what the handler needs to return

    cpu.on_output(5, handler_ends)
    request(0)
    return ended


def started(case, program):
    """A CPU with the case's first values. Also the cells that pointers use, and each variable's."""
    cpu, start = Cpu(program, engine="python"), case.start
    for name, value in start.registers.items():
        setattr(cpu, name.lower(), value)
    pointed = slice(256 * PAGE + POINTED.start, 256 * PAGE + POINTED.stop)
    cpu.memory[pointed] = bytes(start.page[POINTED.start :])
    cells, onward = {}, 256 * PAGE
    for name, types in case.declared.items():
        cells[name], onward = [], onward if case.paged else program.symbols[name]
        for type_, bits in zip(types, start.variables[name], strict=True):
            at = slice(onward, onward := onward + _size(case, type_))
            cpu.memory[at] = bits.to_bytes(at.stop - at.start, "little")
            cells[name].append((type_, at))
    return cpu, pointed, cells


def _observe(case, program):
    (cpu, pointed, cells), outputs, reads = started(case, program), [], count(1)
    for port in (0, 2, 3, 4):
        cpu.on_output(port, lambda value, port=port: outputs.append((port, value)))
    cpu.on_input(1, lambda: model.input_byte(next(reads)))
    interrupts = _keep_interrupting(cpu, case.seed) if case.handler else []
    stop = cpu.run(50_000_000)
    variables = {
        name: [_value(case, type_, int.from_bytes(cpu.memory[at], "little")) for type_, at in own]
        for name, own in cells.items()
    }
    return _outcome(stop, outputs, next(reads) - 1, cpu.memory[pointed], variables), len(interrupts)
