"""One blink: pseudoranges in; a position, its blocked links and its covariance out.

It is given the clocks' covariance, and uses no other folder.
"""
