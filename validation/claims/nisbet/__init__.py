"""Nisbet et al. (1997): the open food chain, and the agreement of the three tiers."""
