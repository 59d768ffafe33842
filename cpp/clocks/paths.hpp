// The paths from references and beacons to the anchors. A path is as long as it is seen to be, with
// any excess path and antenna delay, so it gives the changes of a clock but not its bias.
#pragma once

#include <tuple>
#include <vector>

#include "clocks/filter.hpp"
#include "model/link_model.hpp"

namespace jlas {

struct PathLength {
  double length_m;   // up to a constant of its transmitter
  double jitter_m2;  //
  double count;      // of the blinks that it was averaged over; 0 while it is unknown
  double bias_m2;    // how far the clock may have strayed before this length was taken
};

// A path keeps the shortest length that it has had, and its latest other one. So a blockage that
// comes and goes leaves the clock bias as it was.
struct Path {
  PathLength shortest;
  PathLength other;
  bool is_other;
  double residual_m;  // at its last inlier
  double inlier_s;    // the host time of that

  PathLength& present() { return is_other ? other : shortest; }
};

// One blink of a fixed transmitter. The arrays are over the site's anchors.
struct FixedBlink {
  Path* paths;
  Vector ranges_m;  // NaN where it was not heard
  double time_s;    // from the filter's epoch
  double host_s;
};

struct PathPriors {
  LinkPrior change;         // that a path is longer or shorter than at its last blink
  Vector first_jitters_m2;  // by anchor, for a new path
  double least_jitter_m2;   // that the rounding of the stamps gives
};

struct PathOutlier {
  Index blink;
  Index anchor;
  double residual_m;
  double expected_m2;  // its variance, had the path not changed
  double clock_m2;     // the clock's part of that
};

struct PathsOutcome {
  Vector change_m;  // of the offsets
  Vector starts_m;  // of each blink
  TableOf<bool> inliers;
  std::vector<PathOutlier> outliers;
  bool switched = false;  // a path is new, or has gone from one of its lengths to the other
};

// Updates the clocks with these blinks, or only gathers their information, and refines the paths.
// `offsets_m` is the mean residual of each anchor's paths, by which tags pull the filter off them.
PathsOutcome follow_paths(const std::vector<FixedBlink>& blinks, const PathPriors& priors,
                          bool gather, ClockFilter& filter, Eigen::Ref<Vector>& offsets_m);

}  // namespace jlas
