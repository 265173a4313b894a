"""Drives the shipped encoder: on a few frames, and from a clip to a file."""
