# A scenario with every key, for `jlas simulate` and the simulator node. Only `site` is required.
# Values are the defaults, except in lists of things and on lines whose comment gives the default.

site: site.example.yaml    # a site file beside this one, or its content
seconds: 60
in_step: false             # true: all transmitters of one rate blink at the same moment
beacons: [a0]              # anchors that blink too; default: none
reference_rate_hz: 10      # of beacons and references

tags:
  walker:
    count: 2               # makes walker0 and walker1; default: one tag, with this name
    motion: walk           # or still, waypoints, or jump (a random position for each blink)
    start: [3, 3]          # [x, y] or [x, y, z]; default: random
    area: [1, 1, 11, 7]    # x and y from, x and y to; default: the anchors'
    height: 1.0            # default: the site's
    # height_range: [0.5, 2]          in place of a height; default: the site's
    # waypoints: [[2, 2], [10, 2]]    that it goes round and round
    speed_m_s: 1
    rate_hz: 10
    from_s: 0              # when it blinks
    until_s: 60            # default: for ever

# Each is one of the site's bodies, on a differential drive. A body that is left out is absent.
robots:
  robot:
    motion: waypoints      # or still, or driven (by cmd_vel, which holds for 0.5 s); default: walk
    waypoints: [[2, 2], [10, 2], [10, 6]]
    start: [2, 2]          # default: the first waypoint, or random
    heading_deg: 0         # at the start; default: random
    area: [1, 1, 11, 7]    # for the goals of a walk; default: the anchors'
    height: 0              # of its origin, on a site without agent_height
    speed_m_s: 1           # these three are its limits
    acceleration_m_s2: 1
    turn_rad_s: 1
    rate_hz: 10            # of each of its tags
    pauses: [{from_s: 10, until_s: 12}]                    # it stands
    silences: [{from_s: 20, until_s: 22, tags: [front]}]   # no anchor hears these; default: all
    slips: [{from_s: 30, until_s: 31, grip: 0}]            # it makes this share of its wheels' way
    carries: [{at_s: 40, to: [6, 4], turn_deg: 0, takes_s: 2}]   # it is lifted and set down

    odometry:              # starts at zero; default: none, and {} takes these values
      rate_hz: 20
      scale_error: 0       # 0.02: distances read 2% too long
      turn_scale_error: 0  # the same for turns
      veer_rad_m: 0        # the turn to the left that it reads in a straight metre
      noise_m: 0.005       # the standard deviation after a metre
      turn_noise_rad: 0.005   # the same for the heading, after a metre or a radian
      outages: []          # of from_s and until_s: no samples, though the wheels are counted
      restarts_s: []       # times at which it starts again from zero

    trajectory:            # its poses as a SLAM gives them, in trajectory.csv; default: none
      site_xy: [0, 0]      # the site's origin in the robot's map
      site_yaw_deg: 0      # and its turn there
      time_offset_s: 0     # by which the stamps are ahead of the log's
      rate_hz: 10          # up to 100
      noise_m: 0.02        # the standard deviation of x and of y
      noise_deg: 0.5       # and of the yaw
      lasts_s: 3           # the time constant of those errors

# Each anchor draws its own value within plus or minus each limit. With constant offsets, only
# the first applies.
clocks:
  offset_ns: 1000000       # default: anywhere on the counter, or 8 if the offsets are constant
  skew_ppm: 20
  wander_ppb: 1            # the standard deviation of the skew's random walk after 1 s
  warm_up_ppm: 0           # a change of skew
  warm_up_s: 60            # and its time constant

channel:
  noise_ns: 0.2
  nlos_count: 0            # so many links of each blink are blocked, drawn anew
  nlos_share: 0            # or each with this chance
  blocked_share: 0         # the share of time that a link spends in lasting blockages
  blockage_s: 2            # and their mean length
  nlos_ns: [10, 40]        # the delay of a blocked link
  clear_references: false  # true: those three kinds spare references and beacons
  range_m: 100             # default: unlimited
  loss: 0                  # the share of reports that are lost
  duplicate_share: 0
  latency_s: 0.001         # on the way to the host
  jitter_s: 0              # the mean of an exponential extra delay
  late_share: 0            # of reports that are held up
  late_s: 0.5              # by up to so long

antennas:
  range_bias_m: 0          # how much longer a link reads at ten times the range, from 1 to 40 m
  bearing_bias_m: 0        # the RMS of each anchor's pattern, which has seven lobes
  transmit_delay_ns: 0     # how late beacons stamp their own blinks
  transmit_spread_ns: 0    # its standard deviation among the anchors
  transmit_jitter_ns: 0    # and from blink to blink

# Upright cylinders. Any link that passes through one gets its excess path, and counts as NLoS.
obstacles:
  pillars: [{at: [4, 5], radius_m: 0.3, detour_m: 1.5}]
  people: 0                # so many, 1.8 m tall, walk among the anchors
  person_detour_m: [0.2, 1.0]

faults:
  outages: [{anchors: [a1], from_s: 15, until_s: 17}]   # the counters run on
  reboots: [{anchors: [a2], at_s: 25, down_s: 0.5}]     # they come back with a new offset
  blocked_links: [{anchor: a3, agent: walker0, delay_ns: 20, from_s: 5, until_s: 9}]   # or any agent
  survey_errors: {a4: [0.01, 0, 0]}                     # the true position less the site file's

sketch:                    # writes sketch.yaml, with true heights; default: none
  error_m: 1               # each x and y is off by up to so much

anchor_ranges:             # writes the distances between anchors; default: none
  method: laser            # which an obstacle stops; or radio, which has excess paths and biases
  noise_m: 0.02
  longest_m: 100           # default: unlimited

# With this section, all transmitters range and do not blink. rate_hz then counts rounds, and
# clocks is not used. The truth has a row for each range or burst.
# ranging:
#   burst: false           true: a round's ranges are all of one moment, as motion: jump needs
#   anchor_delay_m: 0      each antenna adds a length within plus or minus this
#   tag_delay_m: 0
#   scale_error: 0         0.02: ranges read 2% too long
#   short_share: 0         of ranges that are too short
#   short_m: [1, 15]       and by how much
#   repeat_share: 0        of ranges that repeat their link's last value
