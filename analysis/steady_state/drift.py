"""A stream at rest. Without dispersal nothing moves upstream, so each site is one reach fed by the sites above it."""

from collections.abc import Iterator

import numpy as np

from grazelab.core import rates
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats


def drifters(net: Network) -> Array:
    """The numbers of the populations that drift from site to site."""
    return np.flatnonzero(net.consumers["settling"][0] * (len(net.consumers) > 1))


def one_site(net: Network, site: int, arriving: Floats | None = None) -> Network:
    """One site of a network, on its own. `arriving` is the flux of each of the `drifters` that settles there."""
    arrays = {name: value[site : site + 1] for name, value in net._asdict().items() if np.ndim(value) > 1}
    if arriving is not None and len(arriving):
        arrays["consumers"] = arrays["consumers"].copy()
        arrays["consumers"]["immigration"][0, drifters(net)] = arriving
    return Network(**arrays, share=net.share, dispersal=0.0)


def from_upstream(net: Network) -> Floats:
    """The flux of each of the `drifters` that settles in the first site."""
    flux: Floats = net.consumers["immigration"][0, drifters(net)]
    return flux


def passed_on(net: Network, site: int, arriving: Floats, density: Floats) -> Floats:
    """And in the site below one that receives `arriving` and has these densities."""
    settling = net.consumers["settling"][site]
    return np.array(
        [
            rates.drift_past(flux, rates.leaving_rate(net, site, i, density) * density[i], settling[i])
            for i, flux in zip(drifters(net).tolist(), arriving, strict=True)
        ]
    )


def reaches(net: Network, density: Floats) -> Iterator[Network]:
    """Each site on its own, with what it receives at a (site, owner) state."""
    arriving = from_upstream(net)
    for site, local in enumerate(density):
        yield one_site(net, site, arriving)
        arriving = passed_on(net, site, arriving, local)


def from_outside(net: Network) -> Floats:
    """The (site, population) flux of immigrants. Those that drift in from above the stream thin out along it."""
    flux: Floats = net.consumers["immigration"].copy()
    for i in drifters(net):
        for site in range(1, len(flux)):
            flux[site, i] = rates.drift_past(flux[site - 1, i], 0.0, net.consumers["settling"][site, i])
    return flux


def from_sites_above(net: Network, drifter: int, density: Floats, abundance: Floats) -> Floats:
    """The (row, site) flux of a drifter's emigrants that settles.

    They leave at the rates of the (row, site, owner) states, and `abundance` is how many there are to leave.
    """
    flux, settling = np.zeros(abundance.shape), net.consumers["settling"][0, drifter]
    for site in range(len(net.consumers) - 1):
        emigrants = rates.leaving_rate(net, site, drifter, density[:, site].T) * abundance[:, site]
        flux[:, site + 1] = rates.drift_past(flux[:, site], emigrants, settling)
    return flux
