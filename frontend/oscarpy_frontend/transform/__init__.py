"""Passes from IR to IR. Each keeps every result of the program."""
