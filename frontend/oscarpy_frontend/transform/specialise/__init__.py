"""Specialisation of a program on its entry's sizes, and the exact simplifications that the analyses need."""
