"""Whole commands beside another CP/M runner: python -m tests.benchmarks.cpm PEER X.COM [ARG...]

Run it in the folder that holds the program's files. The figures are processor seconds, the least
of several rounds, as other work on the host only adds to them.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile

ROUNDS = 3


def seconds(command, cache=""):
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    child = subprocess.Popen(command, env=os.environ | {"EMU8080_CACHE": cache}, **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, f"{shlex.join(command)} failed"
    return usage.ru_utime + usage.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", help="its command, with any options")
    parser.add_argument("program", nargs="+", help="the .com file and its command tail")
    arguments = parser.parse_args()
    ours = [sys.executable, "-m", "emu8080", "run", *arguments.program]
    theirs = [*shlex.split(arguments.peer), *arguments.program]
    with tempfile.TemporaryDirectory() as cache:
        cold = seconds(ours, cache)
        rounds = [(seconds(ours, cache), seconds(theirs)) for _ in range(ROUNDS)]
    warm, peer = map(min, zip(*rounds, strict=True))
    print(f"peer {peer:.2f} s")
    for title, time in (("empty cache", cold), ("warm cache", warm)):
        print(f"{title} {time:.2f} s, {time / peer:.2f} times the peer's")


if __name__ == "__main__":
    main()
