"""Spells a plan out as IR with OpenMP directives, which computes the same when they are ignored."""
