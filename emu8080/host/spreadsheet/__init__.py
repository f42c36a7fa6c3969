"""The parts of the table reader, whose front is `emu8080.host.columns`."""
