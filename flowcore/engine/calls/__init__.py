"""One call of a module: its inputs, its context, and what is made of its outputs and failures."""
