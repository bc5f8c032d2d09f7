"""Dynamic conversion of head waves: cleaned gathers, time sections and their accuracy."""
