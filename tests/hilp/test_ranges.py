"""`hilp run --ranges` agrees with a model in exact fractions, at every optimiser level."""

import json
from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest

from hilp import InputError, Source, build
from hilp.lab import run
from tests.support import hilp_model as model
from tests.support.commands import run_hilp
from tests.support.hilp import at_each_level, sampled

LEVELS = [False, True, "speed"]
every_level = pytest.mark.parametrize("level", LEVELS)


def measured(text, level=True, **settings):
    source = Source("t.hilp", text.strip().replace("|", "\n") + "\nFINISH")
    return run(source, optimise=level, measure_ranges=True, **settings).ranges


def faults(ranges):
    return {(each.text, each.kind): each.count for each in ranges.lines}


def extremes(ranges):
    return {name: (each.least, each.greatest) for name, each in ranges.variables.items()}


class Generated:
    """A loop of assignments to variables of many types, and what it should report."""

    INTEGERS = ("BYTE", "SBYTE", "WORD", "SWORD", "SLONG")
    FORMATS = ("Q1.7", "Q1.15", "Q4.12", "Q16.16")
    PASSES = 12

    def __init__(self, seed):
        self.random = random = Random(seed)
        kinds = [*random.sample(self.INTEGERS, 2), *random.sample(self.FORMATS, 2)] * 2
        self.types = {f"V{n}": kind for n, kind in enumerate(kinds)}
        self.values = {name: self._constant(kind) for name, kind in self.types.items()}
        self.lines = [f"{kind} {name}" for name, kind in self.types.items()] + ["BYTE I"]
        self.lines += [f"{name}={self._text(value)}" for name, value in self.values.items()]
        self.lines.append(f"FOR I=1 TO {self.PASSES} DO")
        self.held = defaultdict(list, {name: [value] for name, value in self.values.items()})
        self.wanted, self.faults = defaultdict(list), Counter()
        body = [self._assignment() for _ in range(6)]
        for _ in range(self.PASSES):
            for line, name, formula in body:
                self._store(line, name, eval(formula, {"F": Fraction}, self.values))
        self.held["I"] = [1, self.PASSES]
        self.source = "\n".join([*self.lines, "ENDFOR"])

    def _constant(self, kind):
        if kind in self.FORMATS:
            return Fraction(self.random.randrange(-63, 64), 64)
        return self.random.randrange(1, 1 << model.width(kind) - 1 >> self.random.randrange(6))

    def _text(self, value):
        return str(value if isinstance(value, int) else float(value))

    def _assignment(self):
        name = self.random.choice(list(self.types))
        kind = self.types[name]
        alike = [n for n, k in self.types.items() if k == kind or {k, kind} <= {*self.FORMATS}]
        shape = self.random.choice(
            ["{0}+{2}", "{0}-{1}", "{0}*{1}+{2}", "{0}*3-{1}", "{2}-{0}+{1}"]
        )
        names, constant = self.random.choices(alike, k=2), self._constant(kind)
        self.lines.append(f"{name}={shape.format(*names, f'({self._text(constant)})')}")
        return len(self.lines), name, shape.format(*names, f"F('{constant}')")

    def _store(self, line, name, exact):
        kind, scale = self.types[name], model.scale(self.types[name])
        steps = int(abs(exact * scale) + Fraction(1, 2)) * (1 if exact > 0 else -1)
        bits = model.saturate(exact, kind) if model.is_fixed(kind) else model.wrap(steps, kind)
        self.values[name] = Fraction(model.number(bits, kind), scale)
        self.held[name].append(self.values[name])
        self.wanted[name].append(Fraction(steps, scale))
        if self.values[name] * scale != steps:
            self.faults[line, "saturated" if model.is_fixed(kind) else "wrapped"] += 1


@pytest.mark.parametrize("seed", sampled(range(24), every=4))
def test_generated_programs_report_what_the_model_finds(seed):
    case = Generated(seed)
    found = measured(case.source, LEVELS[seed % 3])
    assert {(each.line, each.kind): each.count for each in found.lines} == case.faults
    assert extremes(found) == {name: (min(each), max(each)) for name, each in case.held.items()}
    for name, values in case.wanted.items():
        wanted, seen = [*values, case.held[name][0]], found.variables[name]
        assert (seen.least_wanted, seen.greatest_wanted) == (min(wanted), max(wanted))
    assert found.note is None


@every_level
def test_wraps_are_counted_even_where_the_optimiser_has_folded_them(level):
    found = measured("SWORD S|BYTE N|S=32000|S=S+1000|N=100|N=N+200", level)
    assert faults(found) == {("S=S+1000", "wrapped"): 1, ("N=N+200", "wrapped"): 1}
    assert extremes(found) == {"S": (-32536, 32000), "N": (44, 100)}
    assert [each.best for each in found.variables.values()] == ["WORD", "WORD"]


@every_level
def test_intended_wraps_are_not_reported(level):
    text = """BYTE I,N|WORD W,V|SBYTE K|Q3.13 X|Q1.15 Y|SINGLE OLD|W=5|V=60000|N=255|OLD=255|X=3.5
    FOR I=250 TO 255 DO|CASE I OF|WHEN 251 THEN|K=0|WHEN 252 THEN|K=1|WHEN 253 THEN|K=2
    WHEN 254 THEN|K=3|WHEN 255 THEN|K=4|ENDCASE|ENDFOR
    FOR I=3 DOWNTO 0 DO|K=0|ENDFOR
    W=W+(-3)|W=W-V+V|N=(N+1).AND 15|V=V SHL 4|N=LOW(V*3)|OLD=OLD+1|Y=SIN(X)|PRINT W,X,K"""
    found = measured(text, level)
    assert not found.lines and extremes(found)["I"] == (0, 255)


@pytest.mark.parametrize(("real", "level"), at_each_level([16, 32]))
def test_conversions_calls_and_conditions_overflow_on_their_own_lines(level, real):
    text = """REAL R|BYTE N|Q1.15 X|FIXED F|SWORD S
    PROC TWICE(SWORD V) SWORD|RETURN V+V|ENDPROC|PROC KEEP(Q1.15 P,BYTE Q)|ENDPROC
    R=320.0|N=BYTE(R)|X=Q1.15(R)|F=100.0|F=F*F+F|S=20000|F=FIXED(S)
    S=TWICE(S)|S=TWICE(9000)+30000|CALL KEEP(X+X,N)|IF S*2>0 THEN|N=1|ENDIF"""
    found = measured(text, level, real=real)
    saturated = ["N=BYTE(R)", "X=Q1.15(R)", "F=F*F+F", "F=FIXED(S)", "CALL KEEP(X+X,N)"]
    wrapped = ["RETURN V+V", "S=TWICE(9000)+30000", "IF S*2>0 THEN"]
    expected = {(line, "saturated"): 1 for line in saturated}
    assert faults(found) == expected | {(line, "wrapped"): 1 for line in wrapped}
    assert found.variables["X"].greatest_wanted == 320 and found.variables["X"].best == "Q10.6"
    assert extremes(found)["TWICE.V"] == (9000, 20000) and extremes(found)["KEEP.Q"] == (255, 255)


@every_level
def test_fields_elements_and_references_count_only_what_was_stored(level):
    text = """RECORD PAIR|SWORD P|LONG Q|ENDRECORD|PAIR M[3]|WORD T[9],NEVER|BYTE I
    PROC BUMP(REF SWORD V)|V=V+30000|ENDPROC
    FOR I=0 TO 2 DO|M[I].P=2000*I+5|M[I].Q=65535+LONG(I)|T[I+1]=255+I|CALL BUMP(M[I].P)
    ENDFOR"""
    found = measured(text, level)
    expected = {"M.P": (-31531, 32005), "M.Q": (65535, 65537), "T": (255, 257), "I": (0, 2)}
    assert extremes(found) == expected
    assert faults(found) == {("V=V+30000", "wrapped"): 1}


@every_level
def test_values_that_only_the_library_knows_are_read_from_the_machine(level):
    text = """Q3.13 X|Q1.15 Y|REAL P,Q|WORD W|BYTE LINE[9]|X=0.75|Y=SIN(X)+COS(X)|Y=SIN(X)-COS(X)
    P=300.0|Q=2.0|W=WORD(P)-WORD(Q)|W=WORD(Q)-WORD(P)|IF READ_LINE(LINE,9)>0 THEN|X=0|ENDIF"""
    found = measured(text, level, keys=b"az\n")
    assert faults(found) == {
        ("Y=SIN(X)+COS(X)", "saturated"): 1,
        ("W=WORD(Q)-WORD(P)", "wrapped"): 1,
    }
    assert found.variables["Y"].greatest_wanted == pytest.approx(1.41333, abs=1e-3)
    assert extremes(found)["LINE"] == (ord("a"), ord("z"))


@pytest.mark.slow
@pytest.mark.parametrize("level", [True, "speed"])
def test_a_controller_with_a_busy_command_line_is_followed_to_its_end(level):
    examples = Path(__file__).parents[2] / "docs" / "examples"
    settings = {"board": examples / "rom4k.toml", "plant": "motor", "optimise": level}
    keys = b"start\nspeed 60\nwait 20\nstatus\nquit\n"
    found = run(examples / "motor_console.hilp", keys=keys, measure_ranges=True, **settings).ranges
    assert found.note is None and extremes(found)["TICKS_LEFT"] == (0, 20)


TIMED = """INCLUDE "board.hilp"|BYTE TICKS,SEEN,SUM|SWORD WORK
PROC TICK INTERRUPT TIMER_INTERRUPT|TICKS=TICKS+1|ENDPROC|TICKS=0|SEEN=0|SUM=0|WORK=0
OUTPUT(TIMER_LOW_PORT)=LOW(WORD(0.002*TIMER_RATE))|OUTPUT(TIMER_HIGH_PORT)=HIGH(WORD(0.002*TIMER_RATE))
OUTPUT(TIMER_MODE_PORT)=TIMER_PERIODIC|ENABLE
WHILE SEEN<40 DO|WHILE TICKS=SEEN DO|{}|ENDWHILE|SEEN=SEEN+1|SUM=SUM+100|ENDWHILE|DISABLE"""


@pytest.mark.parametrize(
    ("waiting", "level"), at_each_level([".HLT", "", "WORK=INPUT(SWITCH_PORT)"])
)
def test_a_program_that_waits_for_interrupts_is_measured_to_its_end(level, waiting):
    found = measured(TIMED.format(waiting), level)
    assert found.note is None and extremes(found)["TICKS"] == (0, 40)
    assert faults(found) == {("SUM=SUM+100", "wrapped"): 4000 // 256}


def test_a_result_that_depends_on_addresses_is_not_passed_off_as_exact():
    text = TIMED.format("") + "|OUTPUT(99)=LOW(ADDRESS(TICK))"
    assert "hold only up to" in measured(text).note and measured(text, False).note is None


@pytest.mark.parametrize("level", [False, True, pytest.param("speed", marks=pytest.mark.slow)])
def test_measuring_changes_nothing_in_the_run(level):
    settings = {"plant": "motor", "seconds": 0.3, "optimise": level}
    watched = run("motor-pi", measure_ranges=True, **settings).as_dict()
    ranges = watched.pop("ranges")
    assert watched == run("motor-pi", **settings).as_dict()
    assert ranges["variables"]["SPEED_LOOP.WANTED"]["best"] == "Q2.14" and not ranges["note"]


def test_the_command_prints_tables_or_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.hilp").write_text("Q1.15 X\nX=0.75\nX=X+X\nFINISH\n")
    assert "t.hilp:3  saturated      1  1.5     X=X+X" in run_hilp("run t.hilp --ranges").stdout
    ranges = json.loads(run_hilp("run t.hilp --ranges --json").stdout)["ranges"]
    assert ranges["variables"]["X"]["best"] == "Q2.14" and ranges["lines"][0]["line"] == 3
    with pytest.raises(InputError, match="run the source"):
        run(build("t.hilp"), measure_ranges=True)
