"""Imported once, by the process that all workers are forked from, so that each starts warm."""

import hilp.lab.web.jobs.building
import hilp.lab.web.jobs.running  # noqa: F401
from hilp.toolchain import Source, build

build(Source("warm.hilp", "OUTPUT(1)=INPUT(1)*INPUT(2)\nFINISH\n"))
