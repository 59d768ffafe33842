"""Reports in, instants out: the time line, bundling, counters, limits and overload.

It uses the site and the settings, and knows nothing of positions.
"""
