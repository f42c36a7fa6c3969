"""Register allocation: variables stay in the registers that a program has not named."""
