"""From C source files to one module of IR. `translate` runs `preprocess`, `parse` and `to_ir` in turn."""
