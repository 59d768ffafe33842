// The links' errors as states of a track's filter:
//
//   pseudorange = range model + start + b + u + noise
//
// b is an anchor's bias, which the calibration has left and which lasts. u is a link's own error.
// In line of sight that is the clock's error and multipath, a Gauss-Markov process. In NLoS it is
// the excess path, a random walk. So the filter sees the step with which a blockage begins however
// uncertain the biases are, and a blocked link still tells of the motion.
#pragma once

#include <memory>
#include <vector>

#include "tracking/observation.hpp"
#include "tracking/priors.hpp"
#include "tracking/state.hpp"

namespace jlas::tracking {

// One link of a blink, and where its errors are in the state.
struct TrackedLink {
  Index anchor;
  Index number;  // in a hypothesis's `nlos`
  Index bias;
  Index error;
  double los_m2;       // the variance of u in line of sight
  double persistence;  // of its state, since it was last heard
};

struct BiasEffects {
  Eigen::Matrix<double, kMotionSize, Eigen::Dynamic> sensitivity;  // of the motion to each bias
  MotionMatrix unlearned_m2;  // what the motion's covariance would gain, had none been learned
};

class LinkErrors {
 public:
  // A large site's nearest anchors take turns in this many slots, as the cost grows with the cube.
  static constexpr Index kMostSlots = 12;

  LinkErrors(TrackPriors priors, const LinkTable& links, std::size_t tag_count);

  [[nodiscard]] Index anchor_count() const { return model_->anchor_count(); }
  [[nodiscard]] Hypothesis blank() const;

  // Brings the errors to the time of a blink, whose tag is expected at this position.
  void advance(const Observation& seen, double time_s, const Vector3& position, Mixture& mixture);
  // The blink's links that have a slot. They count as heard from now on.
  std::vector<TrackedLink> hear(const Observation& seen);
  // As if no link had ever been heard. The biases stay.
  void forget_links(const LinkTable& links, Hypothesis& state) const;

  // The biases get this distribution, and all else keeps its regression on them.
  void assume(const Gaussian& biases, Mixture& mixture) const;
  [[nodiscard]] Gaussian biases(const Mixture& mixture) const;
  [[nodiscard]] BiasEffects effects(const LinkTable& links, const Gaussian& state) const;
  [[nodiscard]] std::vector<LinkState> states(const Mixture& mixture, std::size_t tag) const;

 private:
  [[nodiscard]] Index slots() const { return static_cast<Index>(anchors_.size()); }
  [[nodiscard]] Index link_count() const { return static_cast<Index>(heard_s_.size()); }
  [[nodiscard]] Index error(Index link) const { return kFirstError + slots() + link; }
  // Sets `covered_m2_`, and returns the distribution of the biases that the filter may learn. The
  // calibration's own errors are not among them, since it has had the same blinks.
  Gaussian take_biases(const LinkTable& links, const Vector3& position);
  // Of all links' u. The tags share each clock's part.
  [[nodiscard]] Matrix los_covariance(const LinkTable& links, double of_clocks,
                                      double of_multipath) const;
  void recalibrate(const LinkTable& links, const Vector3& position, Mixture& mixture);
  void age(const LinkTable& links, double seconds, double moved_m, Mixture& mixture) const;
  void admit(const Observation& seen, const Vector3& position, Mixture& mixture);

  TrackPriors priors_;
  std::vector<Index> anchors_;   // by slot
  std::vector<double> heard_s_;  // by link: each tag's slots in turn
  std::optional<double> time_s_;
  Vector3 position_ = Vector3::Zero();

  // The calibration on which the state stands.
  std::shared_ptr<const RangeModel> model_;
  Vector corrections_m_;
  Vector unmodelled_m2_;
  Matrix covered_m2_;  // of the slots' biases, with the calibration's alternatives
};

}  // namespace jlas::tracking
