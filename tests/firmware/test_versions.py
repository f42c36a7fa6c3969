"""The small and the fast library routines give the same results, in any mixture."""

from random import Random

import pytest

from hilp import speed_plan
from hilp.library import fast_routines, library_index
from tests.support.hilp import run, sampled

EVERY_OPERATION = """
    REAL X,Y,R[10]
    SWORD U,V,W[4]
    BYTE M,N,K[3]
    X=2.7 | Y=-0.31 | U=-12345 | V=77 | M=201 | N=7
    R[0]=X+Y | R[1]=X-Y | R[2]=X*Y | R[3]=X/Y | R[4]=Y/(X+X)
    R[5]=SQRT(X) | R[6]=EXP(Y) | R[7]=LOG(X) | R[8]=SIN(X) | R[9]=ATAN2(Y,X)
    W[0]=U*V | W[1]=U/V | W[2]=U MOD V | W[3]=U*N
    K[0]=M*N | K[1]=M/N | K[2]=M MOD N
"""


@pytest.mark.parametrize("bits", [16, 32])
def test_every_fast_routine_has_a_small_one(bits):
    assert fast_routines(bits) <= set(library_index(bits))


@pytest.mark.parametrize("bits", sampled([32, 16], every=2))
def test_any_mixture_gives_the_same_results(bits, monkeypatch):
    names = sorted(fast_routines(bits))
    half = frozenset(Random(bits).sample(names, len(names) // 2))
    runs = []
    for chosen in (frozenset(), half, frozenset(names) - half, frozenset(names)):
        monkeypatch.setattr(speed_plan, "fast_routines", lambda _, chosen=chosen: chosen)
        runs.append(run(EVERY_OPERATION, real=bits, optimise="speed"))
    small, *mixed, fast = runs
    for other in (*mixed, fast):
        assert [other[name] for name in "RWK"] == [small[name] for name in "RWK"]
    assert all(fast.cpu.cycles < other.cpu.cycles for other in (small, *mixed))


@pytest.mark.parametrize("optimise", [False, True, "speed"])
def test_a_register_that_a_routine_keeps_is_not_saved_round_it(optimise):
    text = "BYTE M,N | M=INPUT(2) | N=INPUT(3) | BC=1234H | M=M*N | OUTPUT(1)=B | OUTPUT(1)=C"
    ran = run(f"{text} | OUTPUT(1)=M", optimise=optimise)
    assert ran.outputs[:2] == [0x12, 0x34]
    assert ran.program.stack_depth <= 2  # the return address alone
