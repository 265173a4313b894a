"""Binds a call's arguments, runs it in a child process, and verifies what it leaves."""
