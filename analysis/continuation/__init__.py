"""Pseudo-arclength continuation of steady states in a parameter."""
