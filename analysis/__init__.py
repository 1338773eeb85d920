"""Questions asked of a tier: equilibria, bifurcations, long-run behaviour and communities."""
