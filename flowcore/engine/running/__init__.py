"""Planning a run, and taking traces through its steps."""
