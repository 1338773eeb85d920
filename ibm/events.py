"""What an event does to individuals. Events are rare beside steps, so they act between calls of the kernel."""

import numpy as np
from numpy.random import Generator

from grazelab.core.types import Array, Floats
from grazelab.ibm import storage as st


def remove_share(agents: st.AgentArrays, demes: Array, shares: Floats, rng: Generator) -> None:
    """Remove each individual with its deme's chance. So too those that have drifted in, and settle in the next step."""
    if not shares.any():
        return
    places, deme = st.living(demes), np.repeat(np.arange(len(demes)), demes["count"])
    stays = rng.random(len(places)) >= shares[deme]
    demes["count"] = np.bincount(deme[stays], minlength=len(demes))
    st.copy_places(agents, places[stays], agents, st.living(demes))
    demes["due"] -= rng.binomial(demes["due"].astype(np.int64), shares)
