"""First-arrival times in a grid, and the grid that explains a set of picks."""
