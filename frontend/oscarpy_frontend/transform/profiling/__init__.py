"""Makes a program count what its branches, loops and calls do."""
