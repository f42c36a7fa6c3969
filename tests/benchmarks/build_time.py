"""How build time grows from a 2 KB to a 20 KB program: `python -m tests.benchmarks.build_time`."""

import time
from random import Random
from statistics import median

from hilp import Source, build

SMALL, LARGE = 10, 127  # procedures, for about 2 KB and 20 KB

STATEMENTS = (
    "R{0}=R{1}+R{2}*{3}.5",
    "V[I]=R{0}-V[I]/R{1}",
    "W{0}=W{1}+N{2}*{3}",
    "N{0}=N{1}.AND {3}+N{2}",
    "IF N{0}>{3} AND W{1}/=W{2} THEN\nN{1}={3}\nEND",
    "FOR I=0 TO 3 DO\nV[I]=V[I]+R{0}\nENDFOR",
)


def program(procedures, seed):
    """Every line differs from those of another seed, so that no cache can help."""
    random = Random(seed)
    lines = [f"REAL R{n}\nWORD W{n}\nBYTE N{n}" for n in range(20)] + ["REAL V[4]\nBYTE I"]
    for number in range(procedures):
        lines.append(f"PROC P{number}()\nGLOBAL P{number}")
        for _ in range(12):
            picks = (*random.sample(range(20), 3), random.randrange(1, 200))
            lines.append(random.choice(STATEMENTS).format(*picks))
        lines.append("ENDPROC")
    lines += [f"CALL P{number}" for number in range(procedures)] + ["FINISH"]
    return Source(
        "large.hilp", "".join(f"{line} ; {seed}\n" for line in "\n".join(lines).split("\n"))
    )


def measure(procedures):
    runs = []
    for seed in range(3):
        source, start = program(procedures, f"{procedures}.{seed}"), time.process_time()
        runs.append((build(source).size, time.process_time() - start))
    return tuple(map(median, zip(*runs, strict=True)))


def main():
    build(program(1, "warm"))
    (small, quick), (large, slow) = measure(SMALL), measure(LARGE)
    print(f"{small:,} bytes in {quick:.2f} s; {large:,} bytes in {slow:.2f} s")
    print(
        f"{large / small:.1f} times the bytes, from {LARGE / SMALL:.1f} times the source,", end=" "
    )
    print(f"take {slow / quick:.1f} times as long")


if __name__ == "__main__":
    main()
