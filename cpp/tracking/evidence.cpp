#include "tracking/evidence.hpp"

namespace jlas::tracking {

Evidence motion_evidence(const TrackPriors& priors, const PastBlinks& blinks) {
  constexpr double kFixM2 = 0.3 * 0.3;
  require(blinks.links != nullptr, "the blinks need links");
  const Index count = blinks.links->ranges_m.rows();
  const Index anchors = blinks.links->ranges_m.cols();
  require(count > 0 && blinks.segments.size() == count && blinks.times_s.size() == count &&
              has_shape(blinks.boxes, count, 6) && has_shape(blinks.positions, count, 3) &&
              has_shape(blinks.wheels, count, 5),
          "the blinks' arrays differ in shape");
  require(anchors <= LinkErrors::kMostSlots, "there are too many anchors");
  Evidence evidence{0.0, {}, Table(count, 3), Table(count, anchors)};
  std::optional<Filter> filter;
  for (Index n = 0; n < count; ++n) {
    const SnapshotFix fix{blinks.positions.row(n), kFixM2 * Matrix3::Identity()};
    const Observation seen{blinks.links, n, 0, fix};
    const auto wheels = blinks.wheels.row(n);
    if (!filter || blinks.segments[n] != blinks.segments[n - 1]) {
      const Box box{blinks.boxes.row(n).head<3>(), blinks.boxes.row(n).tail<3>()};
      const bool rolls = wheels.allFinite();
      const Vector3 centre = rolls ? Vector3(wheels[3], wheels[4], 0.0) : Vector3::Zero();
      Filter next(priors, {centre, {Vector3::Zero()}, box}, blinks.times_s[n], seen);
      if (filter) {
        next.assume_biases(filter->biases());
      }
      filter = rolls ? next.on_wheels(true, {}) : std::move(next);
    }
    filter->predict(blinks.times_s[n], {{wheels[0], wheels[1]}, wheels[2]}, {});
    const Outcome outcome = filter->update(seen, 0.0, 0.0);
    evidence.log_likelihood += outcome.log_likelihood;
    evidence.positions.row(n) = outcome.position;
    const std::vector<LinkState> links = filter->links(0);
    for (Index m = 0; m < anchors; ++m) {
      evidence.nlos(n, m) = links[m].nlos;
    }
    if (n == count - 1) {
      evidence.biases = filter->biases();
    }
  }
  return evidence;
}

}  // namespace jlas::tracking
