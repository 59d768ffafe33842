# The fixes that were solved together, with their ids as received and their rejected links.

# The stamp is the first fix's time. The frame is that of the pose topics.
std_msgs/Header header

# One element for each fix.
float64[] time_offsets_s  # the blink's time minus the stamp
string[] agent_ids
uint32[] seqs
uint16[] link_counts      # anchors that heard the blink
uint16[] nlos_counts      # those among them that were rejected as not in line of sight

float64[] positions       # 3 for each fix: x, y, z in metres
float64[] covariances     # 9 for each fix: the 3 x 3 matrix row by row, in square metres
string[] nlos_anchor_ids  # nlos_counts[0] ids for the first fix, then those of the second, and so on
