"""Near-fine grain: the PEs of one group share the statements of one task."""
