"""Estimates of how often code runs and how long it takes."""
