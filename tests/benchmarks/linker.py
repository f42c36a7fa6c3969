"""Assembling and linking take linear time: 16 times the code should cost about 16 times as much."""

import statistics
import time

from hilp.assembler import assemble
from hilp.linker import link

SMALL, LARGE = 250, 4000


def source(routines):
    """A chain of calls, so that the stack's analysis has to follow all of it."""
    lines = [" LXI SP,0", " CALL F0", " HLT"]
    for n in range(routines):
        lines += [f"F{n}: PUSH B", f" MVI B,LOW F{n}+0", f"L{n}: DCR B", f" JNZ L{n}"]
        lines += [" POP B", f" CNZ F{n + 1}", " RET"]
    return "\n".join([*lines, f"F{routines}: RET"])


def seconds(action, *arguments):
    times = []
    for _ in range(5):
        start = time.process_time()
        action(*arguments)
        times.append(time.process_time() - start)
    return statistics.median(times)


def main():
    small, large = source(SMALL), source(LARGE)
    modules = [assemble(small)], [assemble(large)]
    print(f"{modules[1][0].size:,} bytes against {modules[0][0].size:,}:")
    print(
        f"assembling takes {seconds(assemble, large) / seconds(assemble, small):.1f} times as long"
    )
    print(
        f"linking takes {seconds(link, modules[1]) / seconds(link, modules[0]):.1f} times as long"
    )


if __name__ == "__main__":
    main()
