"""The units that files use, in SI."""

FOOT = 0.3048
