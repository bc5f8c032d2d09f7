"""What tests/test_modules.py needs to know of the head-wave modules."""

# Their traces are made anew from whole gathers, and are muted only outside the window that is converted.
ENDS_THE_MUTE = {"headwave.section", "headwave.curve", "headwave.pairs"}
