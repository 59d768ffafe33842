"""The estimator, free of ROS: reports, blinks, instants, then fixes, clocks and health."""
