"""The model's priors: what is assumed of radios, clocks and sites before any data.

Each has its unit in its name, and its reason beside it. Standard deviations are one sigma.
"""

from __future__ import annotations

from jlas_ros._kernel.model import LinkModel
from jlas_ros._kernel.tracking import NoiseRange, TrackPriors

# A tag's link. The noise, the NLoS share and the excess path are learned from here on.
LEAST_NOISE_M = 0.005  # about one tick of a DW1000
LARGEST_NOISE_M = 1.5  # far over any UWB radio's
NLOS_SHARE = 0.15  # of the links, in a furnished room
EXCESS_PATH_M = 1.0  # the median; a person adds decimetres, and an echo off a wall many metres
SHORTEST_EXCESS_M = 0.2  # a shorter one passes for multipath
LONGEST_EXCESS_PATH_M = 100.0  # an echo that has come further is too weak to be heard
EARLY_SHARE = 1e-3  # of the links: only a wrong stamp or a wrong clock bias makes one early
STEADY_NLOS_SHARE = 0.7  # of the blockages that last, those that keep their excess path
EXCESS_SCATTER = 0.1  # of an excess path: an echo is stamped less steadily than a direct path
CORRELATION_M = 0.7  # a link's systematic error is much the same while a tag stays this near
HIDDEN_NLOS_CHANCE = 0.01  # that a calibrated clock bias holds an excess path all the same
NLOS_REGION_RAD = 0.35  # seen from an anchor: a pillar of 0.8 m hides that much from 2.3 m

# The radios' systematic errors. The first two start at a DW1000's, and are learned.
RANGE_BIAS_M = 0.15  # for a tenfold range, since a strong signal is stamped early
RANGE_CURVE_SHARE = 0.3  # of that, for the square of the range's logarithm
PATTERN_M = 0.04  # of an antenna, over all bearings
LARGEST_PATTERN_M = 0.08  # of one that is mounted near metal; more would take up excess paths
MULTIPATH_M = 0.025  # the least part of a link's error that changes within a metre or so
LEAST_STAMP_NOISE_M = 0.04  # for a filter that must not take noise for motion
LINK_BIAS_M = 0.04  # what is left of such errors at one position, however many blinks come
TRANSMIT_DELAY_M = 1.5  # that beacons' own stamps share: an antenna delay that is some ns off
CALIBRATED_DELAY_M = 0.1  # what is left of that once the antenna delay has been set
TRANSMIT_STAMP_M = 0.25  # the delays of radios of one make mostly differ by under 1 ns
LONGEST_ANTENNA_DELAY_M = 300.0  # twice what a DW1000 has if it is left unset

# Two-way ranges. The priors of the delays and the scale widen with what the data shows.
LONGEST_RANGE_M = 300.0  # of a radio with an amplifier, in the open
ANCHOR_DELAY_M = 0.15  # by which the antenna delays of anchors of one make differ
TAG_DELAY_M = 0.4  # a tag's, with what the anchors' have in common
LEAST_UNSET_DELAY_M = 60.0  # a DW1000 whose delay was never set adds 77 m to a range
RANGE_SCALE = 0.02  # as a share of the range, from the kit or from the survey
DELAY_REPEATABILITY_M = 0.03  # from one run to the next, as a radio's temperature differs
SHORT_RANGE_SHARE = 0.01  # an exchange that goes wrong gives any range
RANGE_ACCELERATION_M_S2 = 0.7  # the RMS second derivative of a range, as its tag turns and stops

# The path from a reference or a beacon to an anchor.
PATH_M = 0.07  # in line of sight, it is good to the radios' biases
PATH_NLOS_SHARE = 0.3  # such paths cross the whole site
PATH_JITTER_M = 0.1  # from blink to blink; it is learned from here on
PATH_CHANGE_SHARE = 0.005  # of its blinks at which it grows, or shrinks, as people pass
PATH_REPEATABILITY_M = 0.03  # from one run to the next
LONGEST_HIDDEN_EXCESS_M = 3.5  # in a path that seems to be in line of sight, as in a room

# The clocks. Their offsets are metres of range, so that 1 ppm of skew is 300 m/s.
CLOCK_BIAS_M = 25.0  # the counters are aligned to within a room before any fit
LARGEST_SKEW_PPM = 300.0  # a crystal is good to 20
DRIFT_M_S2 = 6.0  # 20 ppb/s, of a crystal that is warming up
# The density of the skew's random walk, which is learned. Allan deviation 1e-9 at 1 s gives 0.27.
WANDER_M2_S3 = 4.0
WANDER_RANGE_M2_S3 = 1e-4, 1e3  # from an oven's to a bare crystal's in a draught
DRIFT_TIME_S = 15.0  # over this long, the drift's own random walk matters as much as the skew's
CABLE_DRIFT_M2_S = 1e-7  # lets constant offsets follow the temperature of their cables

# Mistakes in a site file, and changes since a calibration was saved.
MISPLACED_CHANCE = 0.02  # of one anchor or reference: a typing error, or a tripod that is pushed
MISPLACEMENT_M = 5.0, 5.0, 0.3  # of an anchor or a reference that is not where the file says
WRONG_HEIGHT_CHANCE = 0.3  # it is often a guess
WRONG_HEIGHT_M = 1.0  # of a height that is wrong
CHANGE_CHANCE = 0.02  # of one clock bias between two runs, and of all together
UNSEEN_RESTART_CHANCE = 1e-3  # that counters were started again, and their offsets hardly moved

SLIP_CHANCE = 1e-4  # at one blink, that wheels begin to slip or that the body is carried off
NEAR_OFFSET_CHANCE = 0.2  # that a robot's computer does not keep the anchors' host's time
FAR_OFFSET_CHANCE = 0.02  # that it is off by seconds; one that is off by more is plain to see
TAG_SPEED_M_S = 2.0  # a brisk walk. A faster tag costs a search, and no accuracy.


def link_model(noise_m: float) -> LinkModel:
    """The likelihood of a tag's link, before anything but its noise is known."""
    return LinkModel(
        noise_m, NLOS_SHARE, EARLY_SHARE, EXCESS_PATH_M, 0.0, STEADY_NLOS_SHARE, EXCESS_SCATTER
    )


# Of the wheels' distance (worn tyres), of their turn (a wrong track width, or tracks that skid),
# and their veer in rad/m (unequal wheels).
WHEEL_ERRORS = 0.04, 0.15, 0.03
# Of the arm from the wheels to the tags: it is judged by eye, or from base_link and not the axle.
LEVER_M = 0.15

# How tags and bodies move. A triple is for the plane, the height and the heading.
TRACK_PRIORS = TrackPriors(
    # Spectral densities of acceleration, in m^2/s^3 and rad^2/s^3, from a parked cart to a drone.
    free_noise=NoiseRange(
        lowest=(0.02, 0.003, 0.02), first=(0.5, 0.1, 0.5), highest=(100.0, 100.0, 30.0)
    ),
    # In the plane and in heading these are m^2 and rad^2 for each metre rolled: 1 to 5 cm, and up
    # to 2 degrees. Any more would follow the radios' systematic errors, which look like lag.
    wheel_noise=NoiseRange(
        lowest=(2e-4, 1e-4, 1e-4), first=(5e-4, 1e-2, 2e-4), highest=(3e-3, 1.0, 1e-3)
    ),
    first_rates=(2.0, 0.5, 1.0),  # m/s and rad/s: a track may start at a brisk walk
    manoeuvre_rates=(1.0, 0.5, 0.7),  # m/s and rad/s: a walker sets off, or a robot turns
    manoeuvre_period_s=20.0,  # between two of those
    manoeuvre_delay_s=0.15,  # for which one goes on before the links show it
    wheel_errors=WHEEL_ERRORS,
    wheel_drift_m=2000.0,  # they change by as much over this distance, with the load and the floor
    creep_m_s=0.02,  # wheels that stand count as rolling this fast, since a robot may be nudged
    half_track_m=0.5,  # the wheels roll and scrub this far for each radian on the spot
    lever_m=LEVER_M,
    skid_walk=0.1,  # the share by which the turn's error changes with the floor, in a metre
    correlation_m=1.2,  # over which a link's multipath falls to 1/e, as its tag moves
    blockage_s=1.5,  # for which a person or a pillar stays in the way of a tag that moves
    shortest_excess_m=SHORTEST_EXCESS_M,
    excess_walk=0.12,  # the share by which an excess path changes, for the root of each metre moved
)
