"""Fixed-point expressions: from syntax to exact integers, and from those to library calls."""
