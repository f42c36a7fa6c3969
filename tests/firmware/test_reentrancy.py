"""Each library routine gives the same results when a handler interrupts it to use the same routine.

The routines are found from the library's GLOBAL lines, so a new one is tested without being listed.
"""

from itertools import product
from random import Random

import pytest

import hilp
from emu8080 import Cpu
from firmware.reference.formats import FORMATS
from hilp.library import library_index
from tests.support.hilp_differential import LEVELS

# These drive the board's converters, which cannot serve two callers at once whatever the code does.
DRIVER_FILES = {"fvalue", "converters"}
CONSOLE_FILES = {"console", "print", "print_fraction", "text"}  # nor the console

STACK, RETURN = 0xF000, 0xF800
AREA = 0x400  # each caller has two areas of memory this long, for HL and DE to point into
MAIN_DATA, HANDLER_DATA = 0x9000, 0xA000
REGISTERS = ("a", "f", "bc", "de", "hl")
# Short routines get many sets of operands, to reach their branches. Long ones get fewer.
MOST_TRIALS, ENOUGH_STATES = 7, 3_000_000
ENOUGH_FOR_A_QUICK_TEST = 100_000
SEED = b"\x5a\xc3"


def routines(bits):
    left_out = DRIVER_FILES | CONSOLE_FILES
    return sorted(name for name, file in library_index(bits).items() if file.stem not in left_out)


def linked(names, bits, level, text="", **options):
    text = "".join(f"GLOBAL {name}\n" for name in names) + text + "FINISH"
    return hilp.build(hilp.Source("all.hilp", text), real=bits, **LEVELS[level], **options)


def operands(name, bits, random, data, sign=1):
    """Registers and memory for one call. BCDE, BC, DE and the bytes at HL are all valid reals."""
    real = FORMATS[bits]
    x, y, z = (
        real.encode(sign * random.choice((-1, 1)) * random.uniform(0.3, 9)) for _ in range(3)
    )
    bc, de = divmod(x, 65536) if bits == 32 else (z, x)
    registers = {"a": random.randint(1, 15), "f": 2, "bc": bc, "de": de, "hl": data}
    if name.startswith("COPY"):
        registers |= {"bc": 256 * random.randint(1, 2) + random.randint(1, 9), "de": data + AREA}
    if name.startswith("EXACT"):  # these take their operands' sizes
        registers |= {"a": 4, "bc": 0x0206 if "_TO_" in name else 0x0404, "de": data + AREA}
    return registers, y.to_bytes(real.size, "little") + random.randbytes(2 * AREA - real.size)


class Caller:
    """The main program or the handler: one call of a routine, and what that leaves."""

    def __init__(self, cpu, name, registers, data):
        self.cpu, self.name, self.registers = cpu, name, registers
        self.data = slice(data, data + 2 * AREA)

    def results(self):
        return [getattr(self.cpu, r) for r in REGISTERS], bytes(self.cpu.memory[self.data])

    def call(self):
        self.cpu.call(self.name, **self.registers)
        return self.results()

    def steps(self):
        """Makes the call, and pauses before each instruction."""
        cpu = self.cpu
        for register, value in self.registers.items():
            setattr(cpu, register, value)
        cpu.sp, cpu.pc = STACK - 2, cpu.symbols[self.name]
        cpu.memory[STACK - 2 : STACK] = RETURN.to_bytes(2, "little")
        while cpu.pc != RETURN:
            yield
            cpu.step()


def check_routine(cpu, state, name, bits, seed, everywhere):
    """The seeds take turns: the handler has the main program's operands negated, which tends to
    take it down the same path; or the same operand in memory; or unrelated operands."""
    random, negated, shares_operand = Random(seed), seed % 3 == 0, seed % 3 == 1
    registers, memory = operands(name, bits, random, MAIN_DATA)
    main = Caller(cpu, name, registers, MAIN_DATA)
    data = MAIN_DATA if shares_operand else HANDLER_DATA
    others = Random(seed) if negated else random
    registers, other_memory = operands(name, bits, others, data, -1 if negated else 1)
    handler = Caller(cpu, name, registers, data)
    # The random generator's state is shared by design. Each side draws from a state of its own
    # here, so that any other sharing shows.
    state = slice(state, state + len(SEED))

    def prepare():
        cpu.memory[handler.data] = other_memory
        cpu.memory[main.data] = memory
        cpu.memory[state], cpu.sp = SEED, STACK

    prepare()
    main_alone = main.call()
    if shares_operand and main_alone[1] != memory:
        return  # it stores a result there, so two callers would race in any case
    prepare()
    handler_alone = handler.call()
    if shares_operand and handler_alone[1] != memory:
        return

    prepare()
    seen = set()
    for _ in main.steps():
        place = cpu.pc, cpu.sp
        if place in seen and not everywhere:
            continue
        seen.add(place)
        saved, drawn = {r: getattr(cpu, r) for r in REGISTERS}, bytes(cpu.memory[state])
        cpu.memory[state] = SEED
        if not shares_operand:
            cpu.memory[handler.data] = other_memory  # some routines work in place
        cpu.memory[cpu.sp - 16 : cpu.sp] = bytes(16)  # the handler's own pushes
        # HL may be left pointing into the routine's own stack, and then moves with its depth.
        (*others, hl), stored = handler_alone
        deeper = [*others, hl - (STACK - cpu.sp)], stored
        assert handler.call() in (handler_alone, deeper), f"{name} in a handler at {cpu.pc:04X}H"
        cpu.memory[state] = drawn
        for register, value in saved.items():
            setattr(cpu, register, value)
    assert main.results() == main_alone, f"{name} in the main program"


def builds(*quick):
    """Each width at each level, of which all but the `quick` ones are slow tests."""
    return [
        pytest.param(*case, marks=() if case in quick else pytest.mark.slow)
        for case in product((16, 32), LEVELS)
    ]


@pytest.mark.parametrize("everywhere", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("bits", "level"), builds((16, "default"), (32, "-O2")))
def test_a_handler_may_use_the_routine_that_it_interrupts(bits, level, everywhere):
    """By default, at each distinct address and stack depth; else at every instruction executed."""
    # The optimiser must see a handler that uses the routines, as it would in a real program.
    names = routines(bits)
    if bits == 32 and not everywhere:  # the others are the same code for both widths
        names = [name for name in names if name.startswith(("REAL", "RANDOM"))]
    calls = "".join(f".XRA A\n.CALL {name}\n.XRA A\n" for name in names)
    text = f"PROC TICK INTERRUPT 7\n{calls}ENDPROC\nENABLE\n{calls}"
    program = linked(names, bits, level, text)
    cpu = Cpu(program)
    state = next(v.address for v in program.debug.variables if v.name == "STATE")
    cpu.memory.protect(0, program.size)
    failures, enough = [], ENOUGH_STATES if everywhere else ENOUGH_FOR_A_QUICK_TEST
    for name in names:
        cpu.cycles = 0
        try:
            for seed in range(MOST_TRIALS):
                check_routine(cpu, state, name, bits, seed, everywhere)
                if cpu.cycles > enough and (seed or not everywhere):
                    break
        except AssertionError as failure:
            failures.append(str(failure).splitlines()[0])
    assert not failures


@pytest.mark.parametrize(("bits", "level"), builds((16, "-O2"), (32, "-O0")))
def test_no_routine_refers_to_a_static_variable(bits, level):
    """Moving RAM changes no byte of the code, so this holds on paths that no test takes too."""
    index = library_index(bits)
    names = [name for name in routines(bits) if index[name].stem != "random"]
    names += [name for name, file in index.items() if file.stem in CONSOLE_FILES - {"text"}]
    low, high = (linked(names, bits, level, ram=range(at, at + 256)) for at in (0x2000, 0x3100))
    assert low.image == high.image
    assert not low.warnings
