"""The patch-age tier."""
