"""Random HILP statements whose control flow the compiler cannot see whole: computed jumps, calls
through assembly, and waits for an interrupt procedure."""

from tests.support import hilp_model as model
from tests.support.hilp_expressions import ARRAY_LENGTH
from tests.support.hilp_model import BYTES, Node, sequence
from tests.support.hilp_statements import Statements, store


class Linkage(Statements):
    MAILBOX = ("SENT", "ECHO", "ANSWERED")  # the bytes that the handler shares
    ANSWER = "ECHO=SENT\nANSWERED=1"  # the handler's side of `exchange`

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.at_register_level = False  # whether any part of the program reads registers
        self.has_handler = False
        self.definitions = []  # the text of each procedure
        self.jump_tables = []  # the declarations that the current procedure needs
        self.indirect = []  # the names of the procedures that `dispatched` adds
        self.globals = []  # the names shared with assembly
        self.assembly = []

    def kinds(self, depth):
        kinds = super().kinds(depth)
        if depth > 0 and self.bank is None and not self.is_plain:
            kinds += [self.random.choice((self.switch, self.dispatched, self.through_assembly))] * 2
        return kinds + ([self.exchange] if self.has_handler else [])

    def settled(self):
        """Sets A, HL and the flags, which these jumps and calls leave undefined."""

        def run(state):
            state.set("HL", 0x1234)
            state.set("A", 5)
            model.INLINE[".ORA A"](state)

        return [Node("DX HL=1234H\nA=5\n.ORA A", run)] if self.at_register_level else []

    def switch(self, depth):
        """A jump through a table of labels. An arm may run on into the next."""
        table, end = self.fresh("JUMPS"), self.fresh("L")
        labels = [self.fresh("L") for _ in range(self.random.randint(2, 3))]
        arms = []
        for _ in labels:
            parts = [*self.settled(), self.block(depth)]
            arms.append(sequence(parts + ([self.leaving(end)] if self.chance(70) else [])))
        entries = [self.random.randrange(len(labels)) for _ in range(ARRAY_LENGTH)]
        addresses = ",".join(f"ADDRESS({labels[entry]})" for entry in entries)
        self.jump_tables.append(f"TABLE WORD {table}={addresses}")
        index = self.subscript(1, ARRAY_LENGTH)

        def run(state):
            model.catching(end, sequence(arms[entries[index.run(state)] :]), state)

        lines = [f"{label}:\n{arm.text}" for label, arm in zip(labels, arms, strict=True)]
        return Node("\n".join([f"DX HL={table}[{index.text}]", ".PCHL", *lines, f"{end}:"]), run)

    def action(self):
        """A new procedure without parameters, which may call functions and use outer variables."""
        name = self.fresh("ACTION")
        with self.changed(registers="", parameters={}, counters=[]):
            body = self.block(1, [])
        self.definitions.append(f"PROC {name}\n{body.text}\nENDPROC")
        return name, body

    def dispatched(self, _):
        (name, body), jumper = self.action(), self.fresh("DISPATCH")
        self.definitions.append(f"PROC {jumper}\n.PCHL\nENDPROC")
        self.indirect += [name, jumper]
        return sequence([Node(f"CALL {jumper}(HL=ADDRESS({name}))", body.run), *self.settled()])

    def through_assembly(self, _):
        """Assembly that adds one to an outer variable, and then calls back into HILP."""
        (name, body), routine = self.action(), self.fresh("VIA")
        variable = self.declare(f"{self.types[0]}0", self.types[0])
        imported = [name] + ([] if variable in self.globals else [variable])
        self.globals += [routine, *imported]
        lines = [f"PUBLIC {routine}", f"EXTRN {','.join(imported)}", "CSEG"]
        self.assembly += [f"\t{line}" for line in lines] + [f"{routine}:"]
        lines = [f"LXI H,{variable}", "INR M", "PUSH B", "PUSH D", f"CALL {name}"]
        self.assembly += [f"\t{line}" for line in [*lines, "POP D", "POP B", "RET"]]

        def run(state):
            cell = state.variables[variable]
            cell[0] = (cell[0] + 1) % 256
            body.run(state)

        return sequence([Node(f"CALL {routine}", run), *self.settled()])

    def exchange(self, _):
        """Sends a byte to the handler and waits for its echo. That fails if a store is put off, or
        if a load is moved out of the loop."""
        type_ = self.random.choice([t for t in self.types if t in BYTES])
        value, place = self.leaf(type_, 0), self.place(type_, 0)
        lines = [f"SENT=BYTE({value.text})", "ANSWERED=0", "WHILE ANSWERED=0 DO", "ENDWHILE"]
        lines += [f"{place.text}={type_}(ECHO)"]
        return Node("\n".join(lines), lambda s: store(value.run(s), place, s))
