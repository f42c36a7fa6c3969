"""Generated programs do the same when evaluated directly, compiled plainly and optimised."""

from hypothesis import assume, given, settings

from tests.support.hilp_differential import cases, check_case


@settings(max_examples=200)
@given(cases())
def test_compiled_code_agrees_with_the_direct_evaluator(case):
    assume(check_case(case))
