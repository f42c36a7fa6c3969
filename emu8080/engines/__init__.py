"""What runs the instructions: in Python, in a native interpreter, or translated."""
