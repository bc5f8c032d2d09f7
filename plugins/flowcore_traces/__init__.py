"""Selecting, editing and combining traces, and their headers."""
