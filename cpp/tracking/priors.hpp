// The tracker's priors. jlas_ros/core/model/priors.py sets them, and gives the reason for each.
#pragma once

#include "types.hpp"

namespace jlas::tracking {

// The process noise in the plane, in height and in heading. It adapts within these limits.
struct NoiseRange {
  Vector3 lowest = Vector3::Zero();
  Vector3 first = Vector3::Zero();
  Vector3 highest = Vector3::Zero();
};

struct TrackPriors {
  // Without wheels these are spectral densities of acceleration. With wheels, the first and the
  // last are variances for each metre rolled.
  NoiseRange free_noise;
  NoiseRange wheel_noise;

  // Standard deviations. Rates are in the plane, in height and in heading.
  Vector3 first_rates = Vector3::Zero();
  Vector3 manoeuvre_rates = Vector3::Zero();
  Vector3 wheel_errors = Vector3::Zero();  // of the distance, of the turn, and the veer in rad/m
  double manoeuvre_period_s = 1.0;
  double manoeuvre_delay_s = 0.0;
  double wheel_drift_m = 1.0;
  double creep_m_s = 0.0;
  double half_track_m = 0.0;
  double lever_m = 0.0;
  double skid_walk = 0.0;
  // Of the links' errors.
  double correlation_m = 1.0;
  double blockage_s = 1.0;
  double shortest_excess_m = 0.0;
  double excess_walk = 0.0;
};

}  // namespace jlas::tracking
