"""When and where the tasks of a plan are expected to run."""
