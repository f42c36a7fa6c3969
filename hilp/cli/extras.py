"""Commands that need packages beyond the plain installation."""

from importlib.util import find_spec

from emu8080.host.errors import InputError


def require_lab(package: str) -> None:
    if not find_spec(package):
        raise InputError(
            f"this command needs {package}, which comes with the extra 'lab'; "
            "in a checkout, install it with: pip install '.[lab]'"
        )
