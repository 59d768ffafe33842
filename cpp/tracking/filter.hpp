// One body's or tag's Kalman filter, with a few hypotheses of which links are in line of sight.
#pragma once

#include <memory>
#include <vector>

#include "tracking/adaptive_noise.hpp"
#include "tracking/motion.hpp"
#include "tracking/observation.hpp"

namespace jlas::tracking {

// What is tracked. A lone tag is a body with that tag at its origin.
struct Platform {
  Vector3 centre = Vector3::Zero();  // of the tags, in the body's frame
  std::vector<Vector3> arms;         // from there to each tag
  Box box;                           // in which the centre stays

  [[nodiscard]] bool climbs() const { return box.low.z() < box.high.z(); }
  [[nodiscard]] Complex planar_centre() const { return {centre.x(), centre.y()}; }
  // Whether the tags alone show a heading.
  [[nodiscard]] bool has_baseline() const;
};

// How a filter and a blink agreed.
struct Outcome {
  double log_likelihood = 0.0;
  Vector3 position = Vector3::Zero();  // of the tag, afterwards
  double fix_sigmas = 0.0;             // from there to the fix, if there is one
  Index spare_links = 0;               // in line of sight, over those that a fix needs
};

// The body's origin, in the site's frame. The covariances are of x, y, z and yaw, and their rates.
struct Estimate {
  Vector4 pose;
  Vector4 rates;
  Matrix4 covariance;  // with the systematic errors of the position
  Matrix4 rate_covariance;
  double heading_variance;  // of the vector h, over its squared length
};

class Filter {
 public:
  // Starts without wheels at the observation's fix. The observation is not yet taken in.
  Filter(const TrackPriors& priors, Platform platform, double time_s, const Observation& first);

  // For a filter that may replace a lost one, which may have been too calm.
  void exceed_noise_of(const Filter& lost);

  // A copy that wheels drive from here on, with no idea yet of their errors.
  [[nodiscard]] Filter on_wheels() const;

  // `step` is what the wheels measured since the filter's time. A filter without them ignores it.
  void predict(double time_s, const WheelMotion& step);

  // The tags are taken to be turned by `misalignment_rad` on the body, and to be off by
  // `misfit_m2` along each axis.
  Outcome update(const Observation& observation, double misalignment_rad, double misfit_m2);

  [[nodiscard]] Estimate estimate(double time_s, const WheelMotion& step,
                                  const WheelMotion& twist) const;

  [[nodiscard]] double time_s() const { return time_s_; }
  [[nodiscard]] const Hypothesis& state() const { return merged_; }
  [[nodiscard]] const std::vector<LinkState>& links(std::size_t tag) const {
    return links_.at(tag);
  }
  // The origin's velocity in the body's frame, for a filter without wheels.
  [[nodiscard]] Complex body_velocity() const;
  // What systematic errors add to the variance along a level axis: all of them, and those that
  // differ from tag to tag.
  [[nodiscard]] double systematic_m2() const { return systematic_m2_.diagonal().head<2>().mean(); }
  [[nodiscard]] double link_bias_m2() const { return link_bias_m2_; }

 private:
  void move(Hypothesis& state, double seconds, const WheelMotion& step) const;
  void add_manoeuvres(double seconds);
  void recalibrate(const LinkTable& links);
  [[nodiscard]] Blink blink_at(const Observation& observation, const Expectation& expected,
                               double misfit_m2) const;
  void remember_links(const Observation& observation, const Blink& blink,
                      const Explanations& found);
  void follow_systematic_errors(const LinkTable& links, const Blink& blink,
                                const Explanations& found, const Vector3& position);

  TrackPriors priors_;
  Platform platform_;
  double time_s_;
  bool wheeled_ = false;
  Mixture hypotheses_;
  Hypothesis merged_;  // of those
  AdaptiveNoise noise_;
  std::vector<std::vector<LinkState>> links_;  // by tag and anchor

  // The calibration on which the state stands.
  std::shared_ptr<const RangeModel> model_;
  Vector corrections_m_;
  Eigen::Matrix3Xd sensitivity_;  // of the position to a constant error of each anchor's range
  Matrix3 systematic_m2_ = Matrix3::Zero();
  double link_bias_m2_ = 0.0;
};

}  // namespace jlas::tracking
