"""Global sensitivity analysis of long-run mean densities, by Sobol's method and by Morris's."""
