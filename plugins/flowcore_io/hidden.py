"""Header columns that pass between this plugin's readers and writers, and are not shown to users."""

# From a format to io.read, where the traces of one file may differ.
OWN_COUNT = "_own_count"
OWN_START = "_own_start"
OWN_INTERVAL = "_own_interval"
# Seconds by which a channel was sampled after the start of each scan.
OWN_SKEW = "_own_skew"
# Microseconds from 1970 to a trace's own time zero, in the gather of a node.
SHOT_TIME = "_shot_time"
# The blows that a trace is the sum of, and the gain in dB, where the samples still hold them.
BLOWS = "_blows"
GAIN = "_gain"
# The file says that the zero bytes at both ends of a trace are its mutes.
ZEROS_ARE_MUTES = "_zeros_are_mutes"

# From io.read to io.write: what the traces were when read, so that unchanged bytes can be written back.
COUNT_READ = "_count_read"
INTERVAL_READ = "_interval_read"
DEAD_READ = "_dead_read"
OFFSET_READ = "_offset_read"
OFFSET_STORED = "_offset_stored"
IN_FEET = "_in_feet"
COMPONENT_READ = "_component_read"
# The live span that a file's mute fields gave.
SPAN_READ = ("_first_read", "_last_read")
