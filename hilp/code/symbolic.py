"""Symbolic 8080 code: what every front end produces and the linker consumes."""

from __future__ import annotations

from dataclasses import dataclass, field

from emu8080.host.errors import Diagnostic, Position
from emu8080.isa.instructions import ENCODINGS, OPCODES, Opcode
from emu8080.layouts import Layout
from hilp.code.control import LEAVES, TRANSFER, Transfer
from hilp.code.cost import Cost
from hilp.code.locations import Locations

STACK_TOP = "?STACK"
"""A symbol that the linker defines: the value for SP when the program names no stack."""

FREE_MEMORY = "?FREE"
"""A symbol that the linker defines: the first address above all variables."""

WARM_BOOT, BDOS = 0, 5
"""Where a program for CP/M jumps in order to end, and what it calls for input and output."""


@dataclass(frozen=True, slots=True)
class Symbol:
    """An address known at link time: a name of the module, else one that another exports."""

    name: str
    offset: int = 0

    def __add__(self, offset: int) -> Symbol:
        return Symbol(self.name, self.offset + offset)


@dataclass(frozen=True, slots=True)
class Computed:
    """An Intel assembly operator, such as HIGH, LOW, + or AND, applied at link time."""

    operator: str
    operands: tuple[Value, ...]


Value = int | Symbol | Computed


@dataclass(frozen=True, slots=True)
class Site:
    """Where a piece of code comes from, for listings, maps, profiles and the debugger."""

    position: Position | None = None
    procedure: str = ""
    cost: Cost = field(default=Cost(), compare=False)
    locations: Locations | None = field(default=None, compare=False)
    # The procedures that jump to this code, in the place of an equal ending of their own.
    sharers: frozenset[str] = field(default=frozenset(), compare=False)
    # At -O0, for a call: the checked expression whose value it returns.
    gives: object = field(default=None, compare=False, repr=False)

    @property
    def owners(self) -> frozenset[str]:
        return self.sharers | {self.procedure}


@dataclass(slots=True, unsafe_hash=True)
class Instruction:
    """Never changed once made. It is not frozen only because that makes it slow to create."""

    opcode: Opcode
    value: Value | None = None
    site: Site = field(default=Site(), compare=False)
    verbatim: bool = False  # the optimiser must leave it as written
    targets: tuple[str, ...] = ()  # for a PCHL that surely goes to one of these labels

    # What follows from the fields above. The passes ask so often that it is worked out once.
    size: int = field(init=False, compare=False)
    states: int = field(init=False, compare=False)
    transfer: Transfer = field(init=False, compare=False)
    target: str | None = field(init=False, compare=False)  # the label jumped to or called
    ends_flow: bool = field(init=False, compare=False)  # the next line is not reached from it

    def __post_init__(self) -> None:
        opcode, value = self.opcode, self.value
        self.size, self.states, self.transfer = opcode.size, opcode.states, TRANSFER[opcode.code]
        self.target, self.ends_flow = None, False
        if self.transfer is not Transfer.NONE:
            self.target = value.name if isinstance(value, Symbol) and not value.offset else None
            # A program's own HLT waits, and goes on.
            halts = self.transfer is Transfer.HALT and not self.verbatim
            self.ends_flow = LEAVES[opcode.code] or halts


@dataclass(frozen=True, slots=True)
class Label:
    """Names the next byte. A name that starts with ? is the compiler's own, and is not shown."""

    name: str
    site: Site = field(default=Site(), compare=False)
    size = 0
    states = 0
    transfer = Transfer.NONE
    target = None
    ends_flow = False


@dataclass(frozen=True, slots=True)
class Data:
    """Bytes (width 1) or low-first words (width 2) in the image."""

    values: tuple[Value, ...]
    width: int = 1
    site: Site = field(default=Site(), compare=False)

    @property
    def size(self) -> int:
        return self.width * len(self.values)


@dataclass(frozen=True, slots=True)
class Space:
    """Addresses passed over, with nothing in the image. A negative size goes back."""

    size: int
    site: Site = field(default=Site(), compare=False)


@dataclass(frozen=True, slots=True)
class Origin:
    """What follows lies at this address."""

    address: int
    site: Site = field(default=Site(), compare=False)
    size = 0


Item = Instruction | Label | Data | Space | Origin


@dataclass(frozen=True, slots=True)
class Area:
    """A module's variables. The linker starts it on a page boundary in RAM, so that the
    compiler knows the low byte of every address, and defines `name` as its first address."""

    name: str
    items: tuple[Label | Data | Space, ...]  # Data is loaded with the image

    @property
    def size(self) -> int:
        return sum(item.size for item in self.items)


@dataclass(frozen=True, slots=True)
class Datum:
    """A named datum, for the map and the debugger. One at an int address lies in a BANK:
    the linker keeps code, areas and the stack away from it."""

    name: str
    address: Value | None  # None under BANK UNDEFINED
    type: str  # u8, s8, u16, s16, q8.8, real16 or real32
    size: int  # bytes in all
    count: int | None = None  # elements, for an array
    procedure: str = ""  # where it is local; empty at the outer level
    position: Position | None = None
    bit: int = 0  # what stands for it in `Locations`, if it ever leaves memory
    stored: bool = True  # False if it never reaches memory at all
    layout: Layout | None = None  # unless `type` and `count` say it all


@dataclass(frozen=True, slots=True)
class Access:
    """A read or a write of memory somewhere within `size` bytes from `address`."""

    address: Value
    size: int
    writes: bool
    atomic: bool  # one instruction does it, so no interrupt can come halfway
    position: Position | None
    extent: int = 1  # it touches the fields that lie in this many bytes from `address`


@dataclass(frozen=True, slots=True)
class Heading:
    """A procedure of the source, for the bound on its time."""

    name: str
    position: Position
    deadline: int | None = None  # in states, from its WITHIN
    callees: frozenset[str] = frozenset()  # those that its source names
    in_library: bool = False
    is_inlined: bool = False  # its code lies only within its callers'


@dataclass(slots=True)
class Module:
    """One compiled or assembled piece of a program. Its labels are local unless exported."""

    name: str
    items: list[Item] = field(default_factory=list)
    exports: dict[str, Value] = field(default_factory=dict)
    imports: dict[str, Position] = field(default_factory=dict)
    area: Area | None = None
    variables: list[Datum] = field(default_factory=list)
    names: dict[str, Value] = field(default_factory=dict)  # further symbols to show, not to link
    temporaries: list[Datum] = field(default_factory=list)  # the compiler's unnamed variables
    # The code before procedures were merged, with each access that goes through a pointer.
    trace: list[Item | Access] | None = None
    source_map: object = field(default=None, repr=False, compare=False)  # HILP's own SourceMap
    entry: Value | None = None  # set in the module that holds the main program
    interrupts: list[Symbol] = field(default_factory=list)  # handlers, for the stack depth
    headings: list[Heading] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    assertions: set[Position] = field(default_factory=set)  # where a HLT means that one failed
    for_cpm: bool = False
    alignment: int = 1  # its first address is a multiple of this
    included: list[str] = field(default_factory=list)  # files that its source brought in

    @property
    def size(self) -> int:
        """The bytes that it puts into the image."""
        loaded = [*self.items, *(self.area.items if self.area else ())]
        return sum(item.size for item in loaded if isinstance(item, Instruction | Data))


def opcode(text: str) -> Opcode:
    """The opcode written as `MOV A,B`, `LXI H` or `RST 7`, without any immediate operand."""
    return _BY_TEXT[text]


_BY_TEXT = {
    f"{mnemonic} {','.join(registers)}".strip(): OPCODES[found.code]
    for (mnemonic, registers), found in ENCODINGS.items()
}
