"""The PDE tier when consumers take only a share of a patch."""
