"""Limits on input. Each is set above real use, so that a slip is refused at once instead of filling the machine."""

SCENARIO_BYTES = 2**20
TABLE_BYTES = 2**28  # a map or a table of parameters
SERIES_ROWS = 10**6  # 28 years of a gauge that is read every 15 minutes
NESTING = 16
POPULATIONS = 500
SITES = 1024
LATTICE_SIDE = 2**14
PATCHES = 2**26  # over all sites
INDIVIDUALS = 10**7
STEPS = 10**10
RECORDED_VALUES = 5 * 10**7  # records x sites x populations in one run
SNAPSHOTS = 10**6
SWEEP_RUNS = 10**6
MAGNITUDE = 1e12  # of any rate or density
INDIVIDUAL_SIZE = 1e100  # wide, since it is a ratio of rates and densities
PDE_DISTRIBUTIONS = 2**14  # sites x classes x resources
PDE_JACOBIAN = 2**23  # sites x populations squared
PDE_STEPS = 10**8
SUBSETS = 20_000  # sets of populations that `equilibria` solves
COMMUNITIES = 5000  # that `assemble` tries
ORDERS = 10_000  # that `assemble` lists
INVASIONS = 10_000  # points in a scan for boundaries
COUPLED_DENSITIES = 1000  # sites x populations in an equilibrium with dispersal
