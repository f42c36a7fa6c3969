"""The values that a run gives its variables, and the lines that saturate or wrap."""
