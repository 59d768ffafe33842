# One anchor's report that it heard one blink of one transmitter.

# The stamp is the host time at which the report came in. It groups reports and counts counter
# wraps, so some milliseconds of error do no harm. Zero means "when the localizer receives this".
# The frame is not used.
std_msgs/Header header

string anchor_id  # as in the site file
string agent_id   # the transmitter: a tag, a reference, or a beaconing anchor
uint32 seq        # the blink's sequence number, which may wrap
uint64 ticks      # the anchor's raw counter at arrival, which may wrap
