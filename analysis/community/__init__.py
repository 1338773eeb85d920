"""Invasion, assembly and removal in a food web."""
