"""A user's own rules for individuals: plain Python functions, each compiled apart and called by the kernel."""
