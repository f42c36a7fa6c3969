"""Tables as plain text, in the one style that every command prints."""

from __future__ import annotations

from collections.abc import Container, Sequence


def table_text(rows: Sequence[Sequence[str]], right: Container[str] = ()) -> str:
    """Headings first; `right` has those of the columns to align to the right.

    No cell is cut or read as markup, however narrow the terminal.
    """
    from rich import box  # a command that prints no table need not import it
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in rows[0]:
        table.add_column(Text(heading), justify="right" if heading in right else "left")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    console = Console(width=10_000, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."
