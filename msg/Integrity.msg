# Whether a body's pose may be steered by. It comes at 10 Hz, whatever the input.

uint8 GOOD=0
uint8 DEGRADED=1  # drive with care; driving is often what mends it
uint8 LOST=2      # stop

# The stamp is the node's time, and the frame is that of the body's pose.
std_msgs/Header header

uint8 state                # one of the constants above
float64 bound_m            # a horizontal error that at most one pose in a thousand passes; may be inf
float64 heading_bound_rad  # the same for the heading; pi if that may be any
string reason              # why the state is not good, in words
