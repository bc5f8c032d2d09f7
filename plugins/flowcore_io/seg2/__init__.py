"""SEG-2, the format of engineering seismographs (Pullan, 1990, Geophysics 55, 1260-1271)."""
