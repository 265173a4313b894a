"""Reads the members of a struct before a loop, behind a check that the loop does not store over them."""
