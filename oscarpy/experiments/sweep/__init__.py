"""A grid of layouts and chips: its points, their runs, and the tables and plot of the results."""
