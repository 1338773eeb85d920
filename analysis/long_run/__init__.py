"""Long-run behaviour: attractors, cycles and extremes."""
