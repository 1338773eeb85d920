"""Type aliases."""

import os
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
PathLike = str | os.PathLike[str]
Tier = Literal["ibm", "pde", "ode"]
