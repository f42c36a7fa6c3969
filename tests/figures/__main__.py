"""Measures the figures again, and writes them into the table and the manual."""

from tests.figures.measure import SECTIONS
from tests.figures.table import QUOTES, read_table, requoted, write_table
from tests.support.docs import ROOT

before = read_table()
table = {section: dict(measure()) for section, measure in SECTIONS.items()}
for section, figures in table.items():
    for name, value in figures.items():
        if (old := before.get(section, {}).get(name)) != value:
            print(f"{section}, {name}: {old} -> {value}")
write_table(table)
for page, quotes in QUOTES.items():
    path = ROOT / page
    path.write_text(requoted(path.read_text(encoding="utf-8"), quotes, table), encoding="utf-8")
