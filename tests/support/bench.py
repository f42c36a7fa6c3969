"""Small ROMs and plants for the tests of the board and the lab."""

from emu8080.plants import Plant
from hilp.assembler import assemble
from hilp.linker import link

# Tries 32 points on DAC 1, from an offset that the seed decides, and leaves the best on it.
SCAN = """
        IN 30H
        ANI 7
        ORI 80H
        MOV B,A
        LXI D,0FF00H    ; the best reading and its code
        MVI C,32
TRY:    MOV A,B
        OUT 1
        IN 1
        CMP D
        JNC NEXT
        MOV D,A
        MOV E,B
NEXT:   MOV A,B
        ADI 8
        MOV B,A
        DCR C
        JNZ TRY
        MOV A,E
        OUT 1
        HLT
"""

BOWL_FILE = (
    "START = (0.0,)\nSPAN = 2.0\nFULL_SCALE = 8.0\ndef loss(x):\n    return (x[0] - 0.5) ** 2\n"
)


def bowl(x):
    return (x[0] - 0.5) ** 2


BOWL = Plant("bowl", bowl, (0.0,), ((-2.0, 2.0),), 8.0)


def rom(text, origin=None):
    """A program from assembly, in which `!` also ends a line."""
    return link([assemble(text.replace("!", "\n "), "rom.asm")], origin=origin)
