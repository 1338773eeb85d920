"""Running a tier, sweeping parameters and resuming interrupted work."""
