"""The machine's state: registers, memory, ports, probes and snapshots."""
