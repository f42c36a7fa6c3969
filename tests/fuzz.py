"""Feed a reader with mutated files: `python -m tests.fuzz asm 10` takes ten processor minutes.

`asm-dri`, `asm-intel` and `asm-m80` are the assembler with a dialect.

A reader must give a result or a located InputError. Anything else, and any hang, is reported
with the smallest input found for it.
"""

import argparse
import random
import re
import signal
import sys
import tempfile
import time
import traceback
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from emu8080.host.errors import InputError
from emu8080.host.files import decode_text
from tests.support.docs import PAGES, ROOT, blocks

HANG_SECONDS = 30  # of processor time

AWKWARD = [
    *(b"0", b"-1", b"255", b"256", b"65535", b"65536", b"0FFFFH", b"09", b"1e999", b"0.0"),
    *(b"9" * 30, b"9" * 5000, b"(" * 400, b"[" * 400, b"-" * 400, b"A" * 3000, b"\n" * 3),
    *(bytes([byte]) for byte in b"\0\t\n\r\x0c\x1a\x1b\x85\xe4 !\"#$%&'()*+,-./:;<=>?@[\\]^_{}"),
    *(text.encode() for text in ("\ufeff", "\u2028", "ß", "ı", "²", "٣", "↑", "/*", "*/")),
]


def read_hilp(content):
    import hilp

    source = hilp.Source("fuzz.hilp", decode_text(content, "fuzz.hilp"))
    return hilp.build(source, optimise=(False, True, "speed")[len(content) % 3])


def read_asm(content, dialect=None):
    from hilp.assembler import assemble

    return finish(assemble(decode_text(content, "fuzz.asm"), "fuzz.asm", dialect=dialect))


def read_plm(content):
    from hilp.plm import compile_plm

    return finish(compile_plm(decode_text(content, "fuzz.plm"), "fuzz.plm"))


@contextmanager
def saved(content, name):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content)
        yield Path(folder, name)


def read_board(content):
    from emu8080.board import read_board

    with saved(content, "fuzz.toml") as path:
        return read_board(path)


def read_table(content):
    """As a record, as an impulse response and as a signal, which share one reader."""
    from emu8080.plants.signal_table import read_signal_table
    from firmware.design import read_record, read_response

    record = partial(read_record, columns=["1", "2", "3"])
    signal_table = partial(read_signal_table, choices=["1,2"])
    with saved(content, "fuzz.csv") as path:
        return (record, read_response, signal_table)[len(content) % 3](str(path))


def table_samples():
    """The first rows of our own tables, also with other separators, marks and clocks."""
    rows = [b"".join(table.splitlines(keepends=True)[:30]) for table in files_and_blocks("csv")]
    clock = b"".join(b'2026-03-01 10:00:%02d.5,"%d V",%d mV\n' % (n, n, -n) for n in range(20))
    rows.append(b'"Date\nand time",In,Out\n' + clock + b"Total,190,(190.0)\n")
    european = [table.replace(b",", b";").replace(b".", b",") for table in rows]
    return rows + european + [table.replace(b",", gap) for table in rows for gap in (b"\t", b" ")]


def call_bdos(content):
    """Each line is a function's number and then an FCB. Only the drive's folder may change."""
    from emu8080.cpm import Drive
    from tests.support.cpm import FCB, System, snapshot_of

    with tempfile.TemporaryDirectory() as top:
        drive, outside = Path(top, "A"), Path(top, "OUT")
        for folder in (drive, outside):
            folder.mkdir()
            (folder / "text.asm").write_text(f"in {folder.name}\n" * 50)
        (drive / "LINK").symlink_to(outside / "text.asm")
        (drive / "SUB").symlink_to(outside)
        system, before = System({"A": Drive(drive)}), snapshot_of(outside)
        for line in filter(None, content.split(b"\n")):
            system.memory[FCB:] = line[1:37]
            with suppress(InputError):  # CP/M's own errors
                system.call(13 + (line[0] - 13) % 28 if line[0] != 26 else 13)
            assert b"in OUT" not in system.memory[0x80:0x100]
        assert snapshot_of(outside) == before and len(list(Path(top).iterdir())) == 2


def bdos_samples():
    chance = random.Random(0)
    names = (b"TEXT    ASM", b"LINK       ", b"SUB/TEXTASM", b"../OUT/X   ", b"???????????")
    tails = (bytes(4), b"?\0\0\0", b"\1\0\0\x80", b"\xff" * 4)

    def call():
        halves = (b"\0" + chance.choice(names) + chance.choice(tails) for _ in range(2))
        return bytes([chance.randrange(13, 41)]) + b"".join(halves) + chance.randbytes(2) + bytes(2)

    return [b"\n".join(call() for _ in range(30)) for _ in range(20)]


def finish(module):
    from hilp.linker import link
    from hilp.linker.listing import listing, memory_map

    program = link([module])
    return listing(program), memory_map(program), program.file_content("fuzz.hex")


READERS = {"hilp": read_hilp, "asm": read_asm, "plm": read_plm, "board": read_board}
READERS |= {f"asm-{name}": partial(read_asm, dialect=name) for name in ("dri", "intel", "m80")}
READERS |= {"table": read_table, "bdos": call_bdos}


def samples(reader):
    if reader == "bdos":
        return bdos_samples()
    if reader == "table":
        return table_samples()
    return files_and_blocks("toml" if reader == "board" else reader.partition("-")[0])


def files_and_blocks(kind):
    """The project's own files with this ending, and the examples in its manual."""
    folders = ("emu8080", "firmware", "hilp", "docs/examples", "tests")
    paths = sorted(path for folder in folders for path in (ROOT / folder).rglob(f"*.{kind}"))
    found = [path.read_bytes() for path in paths]
    return found + [block.encode() for page in PAGES for block in blocks(page, kind)]


def mutate(content, others, chance):
    for _ in range(chance.choice((1, 1, 1, 2, 3, 8))):
        pattern = chance.choice((rb"[^\n]*\n?", rb"\w+|\s+|.", rb"\w+|\s+|."))
        pieces, donors = re.findall(pattern, content), re.findall(pattern, chance.choice(others))
        at = chance.randrange(len(pieces) or 1)
        match chance.randrange(8):
            case 0:
                del pieces[at : at + chance.choice((1, 1, 2, 5))]
            case 1:
                pieces.insert(at, chance.choice(donors))
            case 2:
                pieces[at:at] = pieces[at : at + chance.randint(1, 4)] * chance.choice((1, 2, 300))
            case 3:
                pieces[at : at + chance.randrange(2)] = [chance.choice(AWKWARD)]
            case 4 if chance.random() < 0.2:
                pieces[at:] = [chance.randbytes(chance.randrange(4))]
            case _:
                # Like for like, which gets past the parser and into the later passes.
                shape = pieces[at][:1] if pieces else b""
                alike = [each for each in donors + pieces if _same_class(each[:1], shape)]
                pieces[at : at + 1] = [chance.choice(alike or donors)]
        content = b"".join(pieces)[:100_000]
    return content


def _same_class(one, other):
    return all(test(one) == test(other) for test in (bytes.isdigit, bytes.isalpha, bytes.isspace))


def fault(reader, content):
    """What is wrong with the reader's answer to this content, or None."""
    try:
        try:
            READERS[reader](content)
        except InputError as error:
            if not str(error) or not all(found.position for found in error.diagnostics):
                return "an error with no place: " + re.sub(r"\d+", "N", str(error))[:60]
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(last.filename).name}:{last.lineno}"
        endless = isinstance(error, RecursionError | TimeoutError)
        return type(error).__name__ + ("" if endless else f" at {place}")
    return None


def cases(reader, seed):
    chance, originals = random.Random(seed), samples(reader)
    while True:
        yield mutate(chance.choice(originals), originals, chance)


def _timed_fault(reader, content):
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
    try:
        return fault(reader, content)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _time_out(*_):
    raise TimeoutError


def _shrink(reader, content, cause):
    lines, deadline = content.splitlines(keepends=True), time.monotonic() + 20
    for size in (64, 16, 4, 1, 1):
        for start in reversed(range(0, len(lines), size)):
            fewer = lines[:start] + lines[start + size :]
            if time.monotonic() < deadline and _timed_fault(reader, b"".join(fewer)) == cause:
                lines = fewer
    return b"".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reader", choices=READERS)
    parser.add_argument("minutes", type=float)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    signal.signal(signal.SIGVTALRM, _time_out)
    deadline, causes = time.process_time() + 60 * arguments.minutes, set()
    for count, content in enumerate(cases(arguments.reader, arguments.seed), 1):
        cause = _timed_fault(arguments.reader, content)
        if cause and cause not in causes:
            causes.add(cause)
            with tempfile.NamedTemporaryFile(prefix="fuzz-", delete=False) as kept:
                kept.write(_shrink(arguments.reader, content, cause))
            print(f"{cause}: {kept.name}", flush=True)
        if time.process_time() > deadline:
            print(f"{count:,} inputs, {len(causes)} causes of failure")
            return 1 if causes else 0
    return 0


if __name__ == "__main__":
    sys.exit(main())
