"""What the operator sets."""

from emu8080.devices.device import Device


def seed_word(seed: int) -> int:
    """The 16 bits on the seed ports. Near seeds give unrelated words; 0..65535 all differ."""
    word = (seed + 0x9E37 * (1 + (seed >> 16))) & 0xFFFF
    for multiplier, shift in ((0x88B5, 8), (0xDB2D, 7)):  # invertible, so no seeds collide
        word = (word ^ word >> shift) * multiplier & 0xFFFF
    return word ^ word >> 9


class Switches(Device):
    """The low and high byte of the seed, and the operator's switch."""

    registers = 3

    def read(self, register: int) -> int:
        bus = self.slot.bus
        return (*seed_word(bus.seed).to_bytes(2, "little"), bus.switch & 0xFF)[register]

    def constants(self) -> dict[str, float]:
        names = ("SEED_LOW_PORT", "SEED_HIGH_PORT", "SWITCH_PORT")
        return {name: self.slot.port + register for register, name in enumerate(names)}


class FrontPanel(Device):
    """The sense switches of an Altair or an IMSAI, and the IMSAI's row of lights."""

    def __init__(self) -> None:
        self.lights = 0

    def read(self, register: int) -> int:
        return self.slot.bus.switch & 0xFF

    def write(self, register: int, value: int) -> None:
        self.lights = value

    def constants(self) -> dict[str, float]:
        return {"SWITCH_PORT": self.slot.port, **super().constants()}
