"""Equilibria with their stability, and bifurcation diagrams."""
