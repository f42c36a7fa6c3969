"""Debug information, the monitor, the trace and the profiler: clients of the public CPU API."""

from emu8080.debug.info import DebugInfo, Span, Variable, read_debug_info

__all__ = ["DebugInfo", "Span", "Variable", "read_debug_info"]
