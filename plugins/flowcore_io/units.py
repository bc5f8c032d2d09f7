"""The units that files use, in SI."""

FOOT = 0.3048
MILLISECOND = 1e-3
MICROSECOND = 1e-6
