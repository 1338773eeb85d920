"""The claims of Leibold (1996), and tests of its assumption that nothing moves between sites."""
