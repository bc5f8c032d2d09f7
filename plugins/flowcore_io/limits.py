"""Sizes past which a file is refused at once. All lie well above real use."""

MAX_SAMPLES = 10_000_000
MAX_GRID_BYTES = 16 * 2**30
MAX_TEXT_BYTES = 2**29
MAX_UNPACKED_BYTES = 2**28
