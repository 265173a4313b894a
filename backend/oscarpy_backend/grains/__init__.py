"""The ways to run code in parallel. Each has a folder, with `choose`, `check` and `lower`."""
