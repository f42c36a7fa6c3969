"""What each program in programs/ must write to port 1, worked out in Python."""

import binascii
import math

import numpy as np


def _words(values):
    return [byte for value in values for byte in divmod(int(value) & 0xFFFF, 256)]


def crc():
    value = binascii.crc_hqx(b"The quick brown fox jumps over the lazy dog", 0)
    return [*_words([value]), value.bit_count(), int(f"{value & 0xFF:08b}"[::-1], 2)]


def matrix():
    places = np.arange(36).reshape(6, 6)
    return _words(((places * 7 + 3) @ (200 - places * 3)).sum(axis=1))


def search():
    text = "she sells sea shells on the sea shore, and the shells she sells are sea shells"
    return [text.count(word) for word in ("she", "sea sh", "ells")]


def frames():
    line = bytes.fromhex("00 7E0301020306 09 7E02C8642C 7E00 7E04090807061F 05 7E017E7E")
    stream, verdicts = iter(line * 10), []
    for byte in stream:
        if byte == 0x7E and 0 < (size := next(stream)) <= 16:
            verdicts.append(sum(next(stream) for _ in range(size)) % 256 == next(stream))
    return [verdicts.count(True), verdicts.count(False)]


def digits():
    return [int(digit) for digit in str(math.factorial(25))]


def pid():
    reading = total = before = 0
    readings = []
    for _ in range(100):
        error = 1000 - reading
        total = np.clip(total + int(error / 4), -2000, 2000)
        drive = np.clip((error * 12 + (error - before) * 3) // 8 + total, -2000, 2000)
        reading, before = reading + int((drive - reading) / 16), error
        readings.append(reading)
    return _words(readings[9::10])


def queue():
    board = [(x, y) for y in range(8) for x in range(8)]
    moves = {(0, 0): 0}
    for count in range(1, 7):
        near = [(x, y) for x, y in board if any(abs((x - a) * (y - b)) == 2 for a, b in moves)]
        moves = dict.fromkeys(near, count) | moves
    return [moves[square] for square in board[56:]]


def lookup():
    return _words([sum(math.isqrt(5 + 653 * step) for step in range(60))])
