"""First breaks, picked with the help of the whole survey."""
