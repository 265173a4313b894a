"""Deferral: one PE, the leader, runs a loop in order, and leaves its heavy statements to the others."""
