"""All that a result holds, as named arrays that NumPy can save without pickling."""

import json

import numpy as np

import grazelab


def contents(result):
    names = ["tier", "seed", "complete", "populations", "time", "density", "site_density", "rule"]
    found = {"map": result.scenario.grid}
    if isinstance(result, grazelab.SweepResult):
        names += ["design", "seeds", "finished"]
        found["parameters"] = json.dumps({key: values.tolist() for key, values in result.parameters.items()})
        found["failures"] = json.dumps(list(result.failures.items()))
    else:
        names += ["snapshot_time", "site_values", "failure"]
        for index in range(len(result.snapshot_time)):
            snapshot = result.snapshot(index)
            found[f"{index} axes"] = json.dumps(dict(snapshot.axes), sort_keys=True)
            found |= {f"{index} field {name}": values for name, values in snapshot.fields.items()}
            found |= {f"{index} column {name}": values for name, values in snapshot.individuals.items()}
    found |= {name: getattr(result, name) for name in names}
    return {name: np.asarray(value) for name, value in found.items() if value is not None}
