"""Hypotheses that the site file or a fit is wrong, and the covariance that allows for them.

`diagnosis` asks whether the site file is of this site. Wrong coordinates mislead the clocks, so it
uses none: it holds the file against `alternative_sites` on a few `snapshot`s of raw blinks.

The calibration's fit is tried with a `misplacement` and with other `heights`.
`alternative_biases`, `hidden_excess` and `nlos_regions` say how far it may still be wrong.
"""
