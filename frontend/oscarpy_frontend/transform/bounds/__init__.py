"""Run-time checks of every memory access."""
