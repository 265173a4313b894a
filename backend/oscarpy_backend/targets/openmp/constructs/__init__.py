"""Lowers a plan to IR with OpenMP directives. The IR computes the same if they are ignored."""
