"""The emulator beside the `z80` package's I8080Machine: python -m tests.benchmarks.emulator

Both run the same programs to their HLT, turn about, and must leave the same memory. A ratio is
the median over the rounds of z80's CPU time divided by ours. Compiling is timed apart.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import z80

from emu8080 import Cpu
from hilp import Source, build

ROUNDS = 7
ROM_SIZE = 0x800

# Rosenbrock's function, and a quotient, over a grid. No point comes twice, so the host cannot
# learn the branches by heart.
SOFT_FLOAT = """
REAL X,Y,U,V,F,BEST
SBYTE I,J
BEST=1000.0
FOR I=-120 TO 120 DO
  FOR J=-120 TO 120 DO
    X=REAL(I)*0.0161+REAL(J)*0.0013
    Y=REAL(J)*0.0157
    U=Y-X*X
    V=1.0-X
    F=100.0*U*U+V*V
    BEST=MIN(BEST,F/(1.0+X*X))
  ENDFOR
ENDFOR
HALT
FINISH
"""

SIEVE = """
BYTE PRIME[8000]
WORD N,K,COUNT,PASS
FOR PASS=1 TO 100 DO
  COUNT=0
  FOR N=2 TO 7999 DO
    PRIME[N]=1
  ENDFOR
  FOR N=2 TO 7999 DO
    IF PRIME[N]=1 THEN
      COUNT=COUNT+1
      K=N+N
      WHILE K<8000 DO
        PRIME[K]=0
        K=K+N
      ENDWHILE
    END
  ENDFOR
ENDFOR
HALT
FINISH
"""


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def machine(program, rom):
    cpu = Cpu(program, "translated" if rom else "native")
    if rom:
        cpu.memory.protect(0, ROM_SIZE)
    return cpu


def run_peer(peer, end):
    while peer.pc != end:
        peer.run()


def compare(title, program, rom):
    ratios, speeds, peer_speeds = [], [], []
    compiling = cpu_seconds(machine(program, rom).step)
    for _ in range(ROUNDS):
        cpu, peer = machine(program, rom), z80.I8080Machine()
        peer.set_memory_block(0, bytes(cpu.memory))
        ours = cpu_seconds(lambda cpu=cpu: cpu.run(None))
        peer.set_breakpoint(cpu.pc - 1)
        theirs = cpu_seconds(lambda cpu=cpu, peer=peer: run_peer(peer, cpu.pc - 1))
        assert cpu.halted and bytes(cpu.memory) == bytes(peer.memory)
        ratios.append(theirs / ours)
        speeds.append(cpu.cycles / ours / 1e6)
        peer_speeds.append(cpu.cycles / theirs / 1e6)
    print(
        f"  {title:24} {median(ratios):5.1f} times z80  ({median(speeds):6,.0f} against "
        f"{median(peer_speeds):,.0f} MHz; {compiling:.2f} s to compile)"
    )


def other_modes(program):
    for title, engine, states in (
        ("Python engine", "python", 10**7),
        ("profiling", "native", 10**9),
    ):
        cpu = Cpu(program, engine)
        cpu.probes.recording = title == "profiling"
        cpu.step()
        seconds = cpu_seconds(lambda cpu=cpu, states=states: cpu.run(states))
        print(f"  {title:24} {cpu.cycles / seconds / 1e6:,.0f} MHz")


def batches():
    cpu, rng = machine(build("real16"), rom=True), np.random.default_rng(1)
    mantissas = rng.integers(64, 128, (2, 2_000_000)) * rng.choice([-1, 1], (2, 2_000_000))
    bc, de = (mantissas << 8 | rng.integers(0, 8, mantissas.shape)).astype(np.uint16)
    for name in ("FADD", "FMULT", "FDIV"):
        [cycles] = cpu.call_many(name, {"bc": bc, "de": de}, ["cycles"])
        seconds = cpu_seconds(lambda name=name: cpu.call_many(name, {"bc": bc, "de": de}, ["de"]))
        print(f"  {name:24} {seconds / bc.size * 1e9:.0f} ns a call of {cycles.mean():.0f} states")


def child_seconds(*arguments):
    """The CPU time of a new Python process. One BLAS thread keeps numpy from inflating it."""
    child = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    usage = os.wait4(child.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def start_up(folder):
    (folder / "three.bin").write_bytes(bytes.fromhex("3E0776"))
    ours, theirs = ("-m", "emu8080", "run", folder / "three.bin"), ("-c", "import numpy")
    ratio = median(child_seconds(*ours) / child_seconds(*theirs) for _ in range(ROUNDS))
    print(f"  a three-byte program takes {ratio:.2f} times as long as `import numpy`")


def memory_growth():
    # LXI H,8000H; loop: INR M; PUSH H; POP H; DCR B; JNZ loop; OUT 0; JMP loop
    cpu = Cpu(bytes.fromhex("210080 34 E5 E1 05 C20300 D300 C30300"), "native")
    cpu.on_output(0, lambda value: None)
    sizes = []
    for states in (10**8, 10**10):
        cpu.run(states)
        sizes.append(psutil.Process().memory_info().rss)
    print(f"  resident memory grows by {sizes[1] / sizes[0] - 1:.2%} over 10^10 states")


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EMU8080_CACHE"] = folder
        real16, real32 = (build(Source("grid.hilp", SOFT_FLOAT), real=bits) for bits in (16, 32))
        print("Code in RAM")
        compare("sieve", build(Source("sieve.hilp", SIEVE)), rom=False)
        compare("REAL16 soft float", real16, rom=False)
        compare("REAL32 soft float", real32, rom=False)
        other_modes(real32)
        memory_growth()
        print("Firmware in ROM")
        compare("REAL16 soft float", real16, rom=True)
        compare("REAL32 soft float", real32, rom=True)
        print("Batches of random operands")
        batches()
        print("Start-up")
        start_up(Path(folder))


if __name__ == "__main__":
    main()
