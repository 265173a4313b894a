"""The host target: native code for the running machine, its thread pool and its loader."""
