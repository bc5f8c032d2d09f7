"""A synthetic refraction line."""
