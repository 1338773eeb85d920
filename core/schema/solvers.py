"""Settings of the deterministic tiers' solvers."""

from grazelab.core.schema.fields import Finite, Positive, Section, setting


class Ode(Section):
    """The well-mixed tier's solver."""

    tolerance: Finite = setting("Relative error allowed in a step", default=1e-10, ge=1e-13, le=1e-2)


class Pde(Section):
    """The patch-age tier's solver."""

    tolerance: Finite = setting("Relative error allowed in a step", default=1e-7, ge=1e-10, le=1e-2)
    max_age: Positive | None = setting(
        "Oldest patch age in snapshots, which changes no density; chosen from the rate of regrowth if absent",
        unit="time",
        default=None,
    )
