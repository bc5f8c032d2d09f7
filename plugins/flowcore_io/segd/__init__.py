"""SEG-D, the format of land, marine and nodal field recorders: revisions 0 to 3.1, demultiplexed.

A file is a run of records. Each has general headers, a descriptor for each channel set, the recorder's own
headers, and then its traces. Bytes count from 1 within each block, as the standard's tables do.
"""
