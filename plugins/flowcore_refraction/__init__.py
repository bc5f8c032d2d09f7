"""First breaks, and from them a refractor's velocity, depth and statics."""
