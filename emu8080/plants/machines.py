"""The built-in plants that are there to be controlled: a DC motor and a heater."""

from __future__ import annotations

from emu8080.plants.channels import Channel, Disturbance
from emu8080.plants.plant import Dynamics, Plant, Point
from emu8080.plants.signals import as_signal

_RESISTANCE = 2.0  # Ω
_INDUCTANCE = 0.04  # H
_TORQUE_CONSTANT = 0.1  # N m/A, and also V s/rad
_INERTIA = 0.001  # kg m²
_FRICTION = 0.0002  # N m s/rad

_RISE_FOR_A_WATT = 0.25  # °C
_HEATER_TIME_CONSTANT = 40.0  # s
_ROOM = 20.0  # °C


def _motor_rates(state: Point, x: Point, time: float) -> Point:
    (current, speed), (voltage, load) = state, x
    return (
        (voltage - _RESISTANCE * current - _TORQUE_CONSTANT * speed) / _INDUCTANCE,
        (_TORQUE_CONSTANT * current - _FRICTION * speed - load) / _INERTIA,
    )


def _heater_rates(state: Point, x: Point, time: float) -> Point:
    (temperature,), (power, inlet) = state, x
    return ((inlet + _RISE_FOR_A_WATT * power - temperature) / _HEATER_TIME_CONSTANT,)


def _the_state(state: Point, x: Point, time: float) -> Point:
    return state


MOTOR = Plant(
    "motor",
    actuators=(Channel("voltage", -24.0, 24.0, "V"),),
    sensors=(
        Channel("current", -12.0, 12.0, "A", noise=0.02),
        Channel("speed", -128.0, 128.0, "rad/s", noise=0.05),
    ),
    outputs=_the_state,
    dynamics=Dynamics((0.0, 0.0), _motor_rates),
    disturbances=(Disturbance("load", as_signal(0.0), "N m"),),
    set_points={"speed": as_signal(80.0)},
)

HEATER = Plant(
    "heater",
    start=(0.0,),
    actuators=(Channel("power", 0.0, 400.0, "W"),),
    sensors=(Channel("temperature", 0.0, 128.0, "°C", noise=0.05),),
    outputs=_the_state,
    dynamics=Dynamics((_ROOM,), _heater_rates, step=1.0),
    dead_time=(8.0,),
    disturbances=(Disturbance("inlet", as_signal(_ROOM), "°C"),),
    set_points={"temperature": as_signal(60.0)},
)
