"""Solving for the steady states of the ODE and the PDE."""
