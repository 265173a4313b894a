"""The longest chain of dependent work in a program, and the buffers between its loops."""
