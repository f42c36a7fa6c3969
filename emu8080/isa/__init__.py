"""Each instruction once: its encoding, states and meaning, and all that follows from them."""
