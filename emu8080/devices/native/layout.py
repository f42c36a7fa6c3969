"""What Python and the native converters share."""

from __future__ import annotations

import ctypes
from ctypes import c_double, c_int64, c_uint8

from emu8080.plants.plant import MAX_INPUTS

SAMPLE = 0x40  # a signal beside the engines' own: a conversion needs the loss at `x`
BUFFER_BYTES = 8192  # a full buffer hands control back, so this also bounds the wait for Ctrl-C

_WHOLE_NUMBERS = (
    "engine",  # the address of the engine's `enter`
    "machine",  # the address of its `State`
    "end",  # the count of states at which the fuel runs out
    "dac_port",  # the first port of each converter
    "adc_port",
    "inputs",
    "dac_mask",  # the bits of a code that the DACs have
    "adc_bits",
    "write_bytes",  # how much of each buffer is filled
    "conversion_bytes",
)


class Converters(ctypes.Structure):
    """The buffers hold entries as `log.Log` packs them."""

    _fields_ = (
        ("x", c_double * MAX_INPUTS),  # first, so that Python reads it with no offset
        ("loss", c_double),
        ("centres", c_double * MAX_INPUTS),
        ("scales", c_double * MAX_INPUTS),  # the value of one count of a code
        *((name, c_double) for name in ("clock", "adc_low", "adc_width")),
        *((name, c_int64) for name in _WHOLE_NUMBERS),
        ("writes", c_uint8 * (BUFFER_BYTES + 0x80)),
        ("conversions", c_uint8 * (BUFFER_BYTES + 0x80)),
    )
