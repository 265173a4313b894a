"""Chooses among the grains, and hands each decision to its grain to be checked, lowered or exported."""
