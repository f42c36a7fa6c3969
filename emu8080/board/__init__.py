"""The board: it reads a description, and joins CPU, memory, devices and a plant."""

from emu8080.board.board import Board
from emu8080.board.spec import BoardSpec, read_board

__all__ = ["Board", "BoardSpec", "read_board"]
