"""What becomes of a plan: code for the chip, code for the host, or C with OpenMP."""
