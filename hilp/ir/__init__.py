"""A checked program: types, symbols and steps. It holds the logic of no pass."""
