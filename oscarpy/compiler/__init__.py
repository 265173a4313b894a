"""Runs the compiler: the list of passes, what goes in and comes out, and the cache round it."""
