"""The registers and flags that a program names itself: which are live, and which cannot be kept."""
