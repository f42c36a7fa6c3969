"""Debug information, the monitor, the trace and the profiler: clients of the public CPU API."""

from typing import TYPE_CHECKING

from emu8080.host.lazy import lazy_names

if TYPE_CHECKING:
    from emu8080.debug.info import DebugInfo, Span, Variable, read_debug_info
    from emu8080.debug.monitor import Monitor
    from emu8080.debug.profiler import Profile, profile
    from emu8080.debug.terminal import run_monitor
    from emu8080.debug.tracer import trace
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "DebugInfo": ".info",
            "Span": ".info",
            "Variable": ".info",
            "read_debug_info": ".info",
            "Monitor": ".monitor",
            "Profile": ".profiler",
            "profile": ".profiler",
            "run_monitor": ".terminal",
            "trace": ".tracer",
        },
    )

__all__ = [
    "DebugInfo",
    "Monitor",
    "Profile",
    "Span",
    "Variable",
    "profile",
    "read_debug_info",
    "run_monitor",
    "trace",
]
