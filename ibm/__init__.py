"""The individual-based tier."""
