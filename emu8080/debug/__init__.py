"""Debug information, the monitor, the trace and the profiler: clients of the public CPU API."""

from emu8080.debug.info import DebugInfo, Span, Variable, read_debug_info
from emu8080.debug.monitor import Monitor
from emu8080.debug.profiler import Profile, profile
from emu8080.debug.terminal import run_monitor
from emu8080.debug.tracer import trace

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
