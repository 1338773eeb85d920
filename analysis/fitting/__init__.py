"""Fitting the ODE or the PDE to observations by maximum likelihood."""
