"""Writes a plan as C99 with OpenMP: `openmp` puts directives into the IR, and the rest prints it."""
