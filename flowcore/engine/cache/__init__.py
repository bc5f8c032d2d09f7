"""Keys, stored results, and keeping their size in bounds."""
