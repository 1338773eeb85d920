"""Why a rule failed in a run. Compiled code keeps no lines, so the call is repeated in Python to find the user's."""

import sys
import traceback
from contextlib import suppress
from types import FrameType
from typing import Any

import numpy as np

from grazelab.ibm.banks import LONGEST_STEP
from grazelab.ibm.rules.functions import place
from grazelab.ibm.rules.rule_set import Rule

_LARGEST_ANGLE = 1e9  # beyond which rounding would decide the heading


def allowed(decision: str, dt: float) -> tuple[float, float, str]:
    """The least and the most that a rule may return, and the same as advice."""
    return {
        "turn_angle": (-_LARGEST_ANGLE, _LARGEST_ANGLE, "Return an angle in radians, or 0 to go straight on."),
        "step_length": (0, LONGEST_STEP, f"Return a length from 0 to {LONGEST_STEP:,} patches."),
        "bite_share": (0, 1, "Return a share from 0 to 1."),
        "leaving_rate": (
            0,
            1 / dt,
            f"Return a rate from 0 to 1 / dt, which is {1 / dt:g} and means leaving at once; or lower ibm.dt.",
        ),
    }[decision]


def explained(rule: Rule, arguments: dict[str, Any], value: float | None, dt: float, time: float) -> str:
    """What went wrong when the rule had these arguments. It gave `value`, or if that is None, raised an exception."""
    code, advice = rule.function.code, allowed(rule.decision, dt)[2]
    files = {each.code.co_filename for each in rule.function.with_helpers()}
    file, line = code.co_filename, code.co_firstlineno
    what = "failed when compiled, though not in Python" if value is None else f"returned {value!r}"

    def watch(frame: FrameType, event: str, _: Any) -> None:
        nonlocal line
        if event == "return" and frame.f_code is code:
            line = frame.f_lineno

    function, profiler = rule.function.rebuilt(), sys.getprofile()
    sys.setprofile(watch)
    try:
        with np.errstate(all="ignore"):
            if function(*arguments.values()) is None:
                what = "returned nothing"
    except Exception as error:
        with suppress(IndexError):
            last = [each for each in traceback.extract_tb(error.__traceback__) if each.filename in files][-1]
            file, line = last.filename, last.lineno or line
        what, advice = f"raised {type(error).__name__} ({error!s:.200})", "Make the rule allow for that case."
    finally:
        sys.setprofile(profiler)
    shown = [
        f"{name} = {each if name == 'sated' else f'{each:g}'}" for name, each in arguments.items() if name != "rng"
    ]
    given = f", given {', '.join(shown)}" if shown else ""
    return f"{place(file, line)}: at time {time:g} the rule for {rule} {what}{given}. {advice}"
