"""The lab page's run, driven with no browser."""

import math

from hilp.lab.web.jobs.running import Display


def go(live, between=lambda: None):
    """Run flat out until something stops it. Returns the status then."""
    live.set_speed(math.inf)
    live.start()
    while live.advance() is not None:
        between()
    return live.status(Display(memory_at=""))
