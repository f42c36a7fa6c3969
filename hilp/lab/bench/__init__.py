"""One run of firmware on a board: its settings, record, logs and plot."""
