"""The two commands, called in this process with their arguments as a shell would split them."""

import shlex

from click.testing import CliRunner

import emu8080.cli
import hilp.cli

PROGRAMS = {"hilp": hilp.cli.main, "emu8080": emu8080.cli.main}


def invoke(line):
    """Click's result for a line such as `hilp size a.hilp`. A traceback fails the test."""
    program, *arguments = shlex.split(line)
    return CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)


def run_hilp(arguments, status=0):
    result = invoke(f"hilp {arguments}")
    assert result.exit_code == status, result.output
    return result
