"""Modules on tables."""
