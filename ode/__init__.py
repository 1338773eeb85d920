"""The well-mixed tier."""
