"""The chip target: RV64 code, its runtime and C library, and the linker."""
