"""Header columns that pass between this plugin's readers and writers, and are not shown to users."""

# From a format to io.read, where the traces of one file may differ.
OWN_COUNT = "_own_count"
OWN_START = "_own_start"

# From io.read to io.write: what the traces were when read, so that unchanged bytes can be written back.
COUNT_READ = "_count_read"
INTERVAL_READ = "_interval_read"
DEAD_READ = "_dead_read"
OFFSET_READ = "_offset_read"
OFFSET_STORED = "_offset_stored"
IN_FEET = "_in_feet"
