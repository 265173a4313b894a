"""The C library of the chip."""
