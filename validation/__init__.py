"""Comparing the tiers with each other and with the papers."""
