"""Times each procedure in a real run, to hold the static bounds against."""

import random
from collections import Counter

from emu8080 import Cpu
from emu8080.isa.control import CONTROL, Transfer
from hilp.linker.placed import MAIN


def longest_runs(program, cpu=None, most_steps=200_000):
    """The most states that each routine took, from its label to the end of its return. The main
    program's time is all the run's. A run that is cut short counts as far as it got."""
    cpu = cpu or Cpu(program, engine="python")
    labels = program.debug.labels
    routines = [name for name, bound in program.bounds.items() if not bound.is_inlined]
    starts = {labels[name]: name for name in routines if name in labels}
    longest, running = Counter(), [(MAIN, 1 << 16, cpu.cycles)]
    for _ in range(most_steps):
        if cpu.pc in starts:
            running.append((starts[cpu.pc], cpu.sp or 1 << 16, cpu.cycles))
        returns = CONTROL[cpu.memory[cpu.pc]].transfer is Transfer.RETURN
        cpu.step()
        while returns and (cpu.sp or 1 << 16) > running[-1][1]:
            name, _, start = running.pop()
            longest[name] = max(longest[name], cpu.cycles - start)
        if cpu.halted:
            break
    for name, _, start in running:
        longest[name] = max(longest[name], cpu.cycles - start)
    return longest


def slowest_tick(program, variable, size, tries=1500):
    """The most states that a search can make the timer's handler take. It climbs over the ADC's
    reading and the bytes of one variable, changing a few at a time."""
    cpu, rng, at = Cpu(program, engine="native"), random.Random(1), program.symbols[variable]
    low, high = cpu.latch_input(0x20), cpu.latch_input(0x21)
    best, most = [rng.randrange(256) for _ in range(2 + size)], 0
    for _ in range(tries):
        trial = best.copy()
        for n in rng.choices(range(len(trial)), k=rng.choice((1, 1, 2, 3))):
            trial[n] = rng.choice((rng.randrange(256), trial[n] ^ 1 << rng.randrange(8), 0))
        low[0], high[0], cpu.sp = *trial[:2], program.stack_top
        cpu.memory[at : at + size] = bytes(trial[2:])
        if (states := cpu.call(0x38).cycles) >= most:
            best, most = trial, states
    return most


def overruns(program, longest):
    """The procedures that took longer than their bound, with both figures."""
    bounds = program.worst_states
    return {
        name: (states, bounds[name])
        for name, states in longest.items()
        if bounds.get(name) is not None and states > bounds[name]
    }
