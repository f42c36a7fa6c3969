"""The board: it reads a description, and joins CPU, memory, devices and a plant."""

from emu8080.board.board import Board
from emu8080.board.boardfile import load_board, read_board
from emu8080.board.parts import DeviceSpec
from emu8080.board.snapshot import BoardSnapshot
from emu8080.board.spec import BoardSpec

__all__ = ["Board", "BoardSnapshot", "BoardSpec", "DeviceSpec", "load_board", "read_board"]
