"""Gathers the ordered work of a loop, through calls and branches, into one short stage of a pipeline."""
