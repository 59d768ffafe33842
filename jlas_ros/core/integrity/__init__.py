"""Whether the site file is of this site: raw blinks in, objections out.

Wrong coordinates mislead the clocks, so this uses none. It holds the file against rival readings
of it, such as another unit, on a few snapshots. The fit is that of `calibrate`.
"""
