// One body's or tag's Kalman filter, with a few hypotheses of which links are in line of sight.
#pragma once

#include <vector>

#include "model/blink.hpp"
#include "tracking/adaptive_noise.hpp"
#include "tracking/link_errors.hpp"
#include "tracking/motion.hpp"
#include "tracking/nlos_search.hpp"
#include "tracking/observation.hpp"

namespace jlas::tracking {

// What is tracked. A lone tag is a body with that tag at its origin.
struct Platform {
  Vector3 centre = Vector3::Zero();  // of the tags, in the body's frame
  std::vector<Vector3> arms;         // from there to each tag
  Box box;                           // in which the centre stays

  [[nodiscard]] bool climbs() const { return box.low.z() < box.high.z(); }
  // Whether the tags alone show a heading.
  [[nodiscard]] bool has_baseline() const;
};

// In radians, after REP-103.
struct Tilt {
  double roll = 0.0;
  double pitch = 0.0;
};

// What a filter has learned of its wheels.
struct WheelErrors {
  Vector3 scales = Vector3::Zero();  // of the distance and of the turn, and the veer in rad/m
  Complex lever_m = 0.0;             // by which the tags are further from the wheels than is given
  double lever_m2 = 0.0;             // the variance of that along each axis
};

// A heading from outside the filter, as a unit vector and its variance along each axis.
struct GivenHeading {
  Complex direction;
  double variance;
};

// How a filter and a blink agreed.
struct Outcome {
  double log_likelihood = 0.0;
  Vector3 position = Vector3::Zero();  // of the tag, afterwards
  double correction_m = 0.0;           // by which the blink moved that from its prediction
  Index spare_links = 0;               // in line of sight, over those that a fix needs
};

// The body's origin, in the site's frame. The covariances are of x, y, z and yaw, and their rates.
struct Estimate {
  Vector4 pose;
  Vector4 rates;
  Matrix4 covariance;
  Matrix4 rate_covariance;
  double heading_variance;  // of the vector h, over its squared length
};

class Filter {
 public:
  // Starts without wheels at the observation's fix. The observation is not yet taken in.
  Filter(const TrackPriors& priors, Platform platform, double time_s, const Observation& first);

  // A copy that wheels drive from here on. Their errors start at the guess, with the priors'
  // variances. Unless it `restarts` by itself after a slip, the caller must test it against a free
  // one.
  [[nodiscard]] Filter on_wheels(bool restarts, const WheelErrors& guess) const;

  // `step` is what the wheels measured since the filter's time. A filter without them ignores it.
  void predict(double time_s, const WheelMotion& step, const Tilt& tilt);

  // The tags are taken to be turned by `misalignment_rad` on the body, and to be off by
  // `misfit_m2` along each axis.
  Outcome update(const Observation& observation, double misalignment_rad, double misfit_m2);

  [[nodiscard]] Estimate estimate(double time_s, const WheelMotion& step, const WheelMotion& twist,
                                  const std::optional<GivenHeading>& given) const;

  [[nodiscard]] double time_s() const { return time_s_; }
  // Of the tags, in the plane.
  [[nodiscard]] Complex centre() const { return planar(motion_.position()); }
  [[nodiscard]] WheelErrors wheel_errors() const;
  // The heading vector's length, which is the share of the wheels' travel that the tags have made.
  [[nodiscard]] double grip() const { return std::abs(motion_.heading()); }
  // By how many standard deviations that is off 1. An error of the position can feign a share of
  // their travel.
  [[nodiscard]] double grip_sigmas(double travel_m) const;
  // Each anchor's probability of NLoS from this tag, and its excess path.
  [[nodiscard]] std::vector<LinkState> links(std::size_t tag) const {
    return errors_.states(hypotheses_, tag);
  }
  // What the motion has shown of the anchors' biases, for another tag's filter to go on from.
  [[nodiscard]] Gaussian biases() const { return errors_.biases(hypotheses_); }
  void assume_biases(const Gaussian& biases) { errors_.assume(biases, hypotheses_); }
  // The length of an error of the position, in its standard deviations.
  [[nodiscard]] double sigmas_to(const Vector3& error_m, const Matrix3& more_m2) const;
  // The origin's velocity in the body's frame, for a filter without wheels.
  [[nodiscard]] Complex body_velocity() const;
  // The variance along a level axis that a bias of 1 m in each link, at random, would give.
  [[nodiscard]] double dilution() const { return dilution_; }

 private:
  void start_at(const SnapshotFix& fix, const Vector3& arm, Gaussian& state) const;
  // From the body's origin to the centre of its tags, in its level frame.
  [[nodiscard]] Vector3 centre_m() const { return tilt_ * platform_.centre; }
  // `before_m` is that centre as it was at the state's time.
  void move(Gaussian& state, double seconds, const WheelMotion& step, Complex before_m) const;
  void add_manoeuvres(double seconds);
  void add_restart(const Observation& observation, const TagModel& tag);
  void summarize(const LinkTable& links);
  void cover_fix(const SnapshotFix& fix, const TagModel& tag);

  TrackPriors priors_;
  Platform platform_;
  double time_s_;
  Matrix3 tilt_ = Matrix3::Identity();
  Complex guessed_lever_m_ = 0.0;  // the state has what is left of the error
  bool wheeled_ = false;
  bool restarts_ = true;
  AdaptiveNoise noise_;
  LinkErrors errors_;
  Mixture hypotheses_;
  Gaussian motion_;  // that is reported
  double dilution_ = 0.0;
};

}  // namespace jlas::tracking
