"""Design on the host: a model from a measured response, and the best control for a model.

`read_response` and `identify` give a `TransferFunction`, and `plant_source` a plant to tune.
`load_problem` and either solver give a `Trajectory`, and `playback_source` firmware to play it.
"""

from firmware.design.control.gradient_method import solve_by_gradient
from firmware.design.control.multiplier_method import Schedule, solve_by_multipliers
from firmware.design.control.playback import playback_source
from firmware.design.control.problem import Problem
from firmware.design.control.problem_file import load_problem
from firmware.design.control.simulation import Trajectory
from firmware.design.identification.impulse_fit import Identification, identify
from firmware.design.identification.pi_loop import pi_cost, plant_source
from firmware.design.identification.response import Response, read_response
from firmware.design.identification.transfer import TransferFunction

__all__ = [
    "Identification",
    "Problem",
    "Response",
    "Schedule",
    "Trajectory",
    "TransferFunction",
    "identify",
    "load_problem",
    "pi_cost",
    "plant_source",
    "playback_source",
    "read_response",
    "solve_by_gradient",
    "solve_by_multipliers",
]
