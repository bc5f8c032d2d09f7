"""The files that a run writes, whose they are, and run.json."""
