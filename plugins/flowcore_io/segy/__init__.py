"""SEG-Y, and Seismic Unix's SU, which is SEG-Y's traces without the file headers."""
