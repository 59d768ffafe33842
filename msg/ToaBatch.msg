# Many reports in order of arrival: element i of each array belongs to report i. See Toa.
# A batch whose arrays differ in length is refused whole.

# The host time that time_offsets_s count from. Zero means that the last report came in when the
# localizer receives this. The frame is not used.
std_msgs/Header header

float64[] time_offsets_s  # host time minus the stamp; leave it empty if all reports share the stamp
string[] anchor_ids
string[] agent_ids
uint32[] seqs
uint64[] ticks
