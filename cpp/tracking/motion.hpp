// How a state moves on: at a nearly constant velocity, or as the wheels say.
#pragma once

#include "tracking/priors.hpp"
#include "tracking/state.hpp"

namespace jlas::tracking {

// What the wheels measured, in the body's frame at the start: a step, or per second a twist.
struct WheelMotion {
  Complex shift_m = 0.0;
  double turn_rad = 0.0;

  // The error of the turn.
  [[nodiscard]] double slip_rad(const Vector& state) const {
    return (state[kTurnScale] * turn_rad) + (state[kVeer] * shift_m.real());
  }
};

// From the point that the wheels' motion is of to the centre of the tags, in the body's level
// frame. It changes as the body tilts.
struct Lever {
  Complex before_m;
  Complex after_m;
};

// Both may go backwards in time, for a blink that was solved late. `noise` is as in NoiseRange.
void coast(Gaussian& state, double seconds, const Vector3& noise);

void roll(Gaussian& state, double seconds, const Vector3& noise, const WheelMotion& step,
          const Lever& lever, const TrackPriors& priors);

}  // namespace jlas::tracking
