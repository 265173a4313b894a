"""Coarse grain: the macro-tasks of one layer run side by side."""
