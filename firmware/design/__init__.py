"""Design on the host: a model from a measured response, and the best control for a model.

`read_record` or `read_response`, and then `identify`, give a model. `model_source` writes it as a
plant to control, and `plant_source` as a PI loop to tune.
`load_problem` and either solver give a `Trajectory`, and `playback_source` firmware to play it.
"""

from firmware.design.control.gradient_method import solve_by_gradient
from firmware.design.control.multiplier_method import Schedule, solve_by_multipliers
from firmware.design.control.playback import playback_source
from firmware.design.control.problem import Problem
from firmware.design.control.problem_file import load_problem
from firmware.design.control.simulation import Trajectory
from firmware.design.identification.check import check_model
from firmware.design.identification.fit import identify
from firmware.design.identification.model_file import model_source
from firmware.design.identification.pi_loop import pi_cost, plant_source
from firmware.design.identification.record import Record, read_record
from firmware.design.identification.response import Response, read_response
from firmware.design.identification.result import Identification
from firmware.design.identification.transfer import TransferFunction

__all__ = [
    "Identification",
    "Problem",
    "Record",
    "Response",
    "Schedule",
    "Trajectory",
    "TransferFunction",
    "check_model",
    "identify",
    "load_problem",
    "model_source",
    "pi_cost",
    "plant_source",
    "playback_source",
    "read_record",
    "read_response",
    "solve_by_gradient",
    "solve_by_multipliers",
]
