"""The variables of the well-mixed equations, and the rates that belong to each."""

from typing import NamedTuple

import numpy as np

from grazelab.core.jit import compiled_no_refcount, optimise_for_size
from grazelab.core.network import Network
from grazelab.core.types import Array, Floats

ALL_CLASSES = -1

# One variable of a site: a population, a class of a resource's patches, or a trait. It adds `share` of its value to
# the site's density of `owner`, and moves at rate `exchange` toward the owner's mean over all sites and classes.
# If `settling` is above 0 it drifts, and only the first site has an `inflow`.
PART = np.dtype(
    [("owner", "i8"), ("patch_class", "i8")]
    + [(name, "f8") for name in ("share", "inflow", "growth_rate", "capacity", "loss", "exchange", "settling")]
    + [("initial", "f8")],
    align=True,
)


class Model(NamedTuple):
    """A network and its variables. A state is a flat array of (site, part)."""

    net: Network
    parts: Array  # PART: (site, part), sorted by owner


def model_of(net: Network, changing: Array | None = None) -> Model:
    """The variables of a network.

    A resource has one for each class of patches only if those differ, or may come to because it is `changing`.
    """
    sites, classes, resources = net.patches.shape
    layout = [(owner, ALL_CLASSES, 1.0) for owner in range(net.consumers.shape[1] + net.defences.shape[1])]
    for resource in reversed(range(resources if classes > 1 else 0)):
        patches = net.patches[0, :, resource]
        differing = (patches != patches[0]).any() or (changing is not None and changing[resource])
        if differing and np.isfinite(patches["mixing"][0]):
            layout[resource : resource + 1] = [(resource, *each) for each in enumerate(net.share.tolist())]
    parts = np.zeros((sites, len(layout)), PART)
    parts["owner"], parts["patch_class"], parts["share"] = zip(*layout, strict=True)
    update_parts(model := Model(net, parts))
    return model


def averaging(model: Model) -> Floats:
    """The (part, owner) matrix that turns a site's variables into its densities and traits."""
    parts = model.parts[0]
    weights: Floats = (parts["owner"][:, None] == np.arange(parts["owner"][-1] + 1)) * parts["share"][:, None]
    return weights


@compiled_no_refcount
def update_parts(model: Model) -> None:
    """Give the parts the rates that the network now has."""
    optimise_for_size()
    net, parts = model
    sites, classes, resources = net.patches.shape
    populations = net.consumers.shape[1]
    for site in range(sites):
        for k in range(parts.shape[1]):
            part = parts[site, k]
            owner, own_class = part["owner"], part["patch_class"]
            inflow = growth_rate = crowding = loss = exchange = initial = 0.0
            if owner < resources:
                for each in range(max(own_class, 0), classes if own_class == ALL_CLASSES else own_class + 1):
                    patch, weight = net.patches[site, each, owner], net.share[each] / part["share"]
                    inflow += weight * patch["inflow"]
                    growth_rate += weight * patch["growth_rate"]
                    crowding += weight * (patch["growth_rate"] / patch["capacity"])
                    loss += weight * patch["loss"]
                    initial += weight * patch["initial"]
                    exchange = 0.0 if own_class == ALL_CLASSES else patch["mixing"]
            elif owner < populations:
                consumer = net.consumers[site, owner]
                initial = consumer["initial"]
                inflow = 0.0 if site and consumer["settling"] else consumer["immigration"]
                if sites > 1:
                    exchange, part["settling"] = net.dispersal * consumer["mobility"], consumer["settling"]
            else:
                vulnerability = net.defences[site, owner - populations]["initial"]
                initial = vulnerability / (1 - vulnerability)
            part["inflow"], part["growth_rate"], part["loss"] = inflow, growth_rate, loss
            part["capacity"] = growth_rate / crowding if crowding > 0 else np.inf
            part["exchange"], part["initial"] = exchange, initial
