"""From a TOML file to a checked graph of steps. Nothing runs here."""
