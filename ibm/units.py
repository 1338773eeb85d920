"""What a step, a patch and an individual stand for."""

import math
from dataclasses import dataclass

import numpy as np

from grazelab.core.extremes import highest_network
from grazelab.core.individual_sizes import patch_area, sizes_and_scale
from grazelab.core.network import Network
from grazelab.core.scenario import Scenario
from grazelab.core.traits import Behaviour, behaviours
from grazelab.core.types import Floats


@dataclass(frozen=True)
class Units:
    """The arrays have an entry for each population, which is 0 for a resource."""

    population_scale: float
    patch_area: float
    sizes: Floats  # the density x area of one individual
    per_patch: Floats  # individuals on a patch at density 1
    per_density: Floats  # individuals in a site at density 1
    cells: tuple[int, int]  # across and down
    patches: int  # of water, in a site
    cell_patches: float  # in a cell; with land, roughly so
    behaviours: dict[str, Behaviour]  # of the consumers, in order

    def trait(self, name: str) -> Floats:
        """A field of Behaviour for each population, with 0 for a resource."""
        values = [getattr(each, name) for each in self.behaviours.values()]
        return np.array([0.0] * (len(self.sizes) - len(values)) + values, float)


def units(scenario: Scenario, net: Network) -> Units:
    """The units of a scenario, with the settings that it leaves out derived. `net` is its `highest_network`."""
    ibm = scenario.settings.ibm
    sizes, scale = sizes_and_scale(scenario, net)
    area = patch_area(scenario, net, sizes, scale)
    per_patch = np.divide(area, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    side = ibm.neighbourhood or max(2 / ibm.dt**0.5, 1.0)  # absent only with ibm.compatibility, or if unused
    width, height = ibm.size
    cells = max(round(width / side), 1), max(round(height / side), 1)
    patches = width * height - scenario.land
    per_density = per_patch * patches if scenario.land else per_patch * width * height  # rounded as in release 1.0
    in_cell = min(width * height / math.prod(cells), patches)
    return Units(
        scale,
        area,
        sizes,
        per_patch,
        per_density,
        cells,
        patches,
        in_cell,
        behaviours(scenario.settings, scenario.extremes),
    )


def individuals_per_density(scenario: Scenario) -> dict[str, float]:
    """For each consumer, the individuals in one site at density 1."""
    net = highest_network(scenario)
    counts = zip(scenario.populations, units(scenario, net).per_density.tolist(), strict=True)
    return dict(list(counts)[net.patches.shape[2] :])


def describe_scales(scenario: Scenario) -> dict[str, str]:
    """What a step, a patch and an individual of each kind stand for, by heading."""
    net, ibm = highest_network(scenario), scenario.settings.ibm
    unit = units(scenario, net)
    labels = {name: label.partition("/") for name, label in list(scenario.units.items())[net.patches.shape[2] :]}
    areas = {per.strip() for _, _, per in labels.values()}
    area = (len(areas) == 1 and areas.pop()) or "units of area (or volume)"
    site = unit.patch_area * unit.patches
    facts = {
        "a step": f"{ibm.dt:.3g} {scenario.time_unit or 'units of time'}",
        "a patch": f"{unit.patch_area:.3g} {area}, so that a site has {site:.3g} {area}",
    }
    for index, (name, (amount, _, per)) in enumerate(labels.items(), net.patches.shape[2]):
        size = f"{unit.sizes[index]:.3g} ({amount.strip() if per else 'density x area'})"
        density = f"{1 / unit.per_density[index]:.3g} {scenario.units[name]}".strip()
        facts[f"one of {name}"] = f"{size}, which in a site is a density of {density}"
    return facts
