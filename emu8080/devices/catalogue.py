"""The devices that a board file can name."""

from emu8080.devices.analog import ByteConverters, DacBank, MultiplexedAdc
from emu8080.devices.device import Device
from emu8080.devices.parallel import ParallelPort
from emu8080.devices.switches import FrontPanel, Switches
from emu8080.devices.timer import IntervalTimer
from emu8080.devices.uarts import ConsolePort, Intel8251, Mits88Sio, Motorola6850

BUILT_IN: dict[str, type[Device]] = {
    "console": ConsolePort,
    "byte_converters": ByteConverters,
    "dac": DacBank,
    "adc": MultiplexedAdc,
    "switches": Switches,
    "timer": IntervalTimer,
    "parallel": ParallelPort,
    "panel": FrontPanel,
    "8251": Intel8251,
    "6850": Motorola6850,
    "88-sio": Mits88Sio,
}
