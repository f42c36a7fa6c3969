"""What the operator sets before a run."""


def seed_word(seed: int) -> int:
    """The 16 bits on the seed ports. Near seeds give unrelated words; 0..65535 all differ."""
    word = (seed + 0x9E37 * (1 + (seed >> 16))) & 0xFFFF
    for multiplier, shift in ((0x88B5, 8), (0xDB2D, 7)):  # invertible, so no seeds collide
        word = (word ^ word >> shift) * multiplier & 0xFFFF
    return word ^ word >> 9
