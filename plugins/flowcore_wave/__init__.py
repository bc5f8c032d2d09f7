"""Acoustic modelling and reverse-time migration, free of time dispersion."""
