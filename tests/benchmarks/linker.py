"""How the time to assemble and to link grows: for linear time, as the size does."""

import gc
import statistics
import time

from hilp.assembler import assemble
from hilp.linker import link

SMALL, LARGE = 400, 4000
ROUNDS = 7


def source(routines, name):
    """A chain of calls, so that the stack's analysis has to follow all of it."""
    lines = [" LXI SP,0", f" CALL {name}0", " HLT"]
    for n in range(routines):
        lines += [f"{name}{n}: PUSH B", f" MVI B,LOW {name}{n}", f"L{name}{n}: DCR B"]
        lines += [f" JNZ L{name}{n}", " POP B", f" CNZ {name}{n + 1}", " RET"]
    return "\n".join([*lines, f"{name}{routines}: RET"])


def seconds(routines, name):
    gc.collect()
    text, start = source(routines, name), time.process_time()
    module = assemble(text)
    assembled = time.process_time()
    link([module])
    return assembled - start, time.process_time() - assembled


def main():
    gc.disable()  # as in a build
    # Each round has names of its own, so that none finds its operands already parsed.
    rounds = [(seconds(SMALL, f"S{n}_"), seconds(LARGE, f"T{n}_")) for n in range(ROUNDS)]
    for index, stage in enumerate(("assemble", "link")):
        ratio = statistics.median(large[index] / small[index] for small, large in rounds)
        print(f"{LARGE // SMALL} times the code takes {ratio:.1f} times as long to {stage}")


if __name__ == "__main__":
    main()
