"""How modules, flows and runs are shown to people."""
