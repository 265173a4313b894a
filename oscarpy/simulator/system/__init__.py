"""The system under the chip's C library: this machine's files, and the standard streams."""
