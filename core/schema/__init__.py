"""The scenario schema: the meaning, unit, paper symbol and range of every key."""
