"""Writes a plan as C99 with OpenMP: `constructs` puts directives into the IR, and the rest prints it."""
