"""The claims that `validate` checks, by paper."""
