"""Long-run behaviour: rest, periodic orbits and chaos, with their extremes."""

from grazelab.analysis.long_run.behaviour import long_run_behaviour
from grazelab.analysis.long_run.results import LongRun

__all__ = ["LongRun", "long_run_behaviour"]
