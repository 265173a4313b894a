"""Text on the standard streams, and the files that commands write."""
