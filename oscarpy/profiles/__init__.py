"""Profiles: taking one on the host, its file, and fitting it to the present source."""
