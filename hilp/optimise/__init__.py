from hilp.code import Item
from hilp.routines import Compiled


def arrange(
    compiled: Compiled, optimise: bool, *, owns_vectors: bool, restarts: bool
) -> list[Item]:
    order = sorted(reversed(compiled.routines), key=lambda r: r is not compiled.first)
    return [*(line for r in order for line in r.lines), *compiled.data]
