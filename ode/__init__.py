"""The well-mixed tier, and the analyses built on its equilibria."""
