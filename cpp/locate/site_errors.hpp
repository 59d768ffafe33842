// What the calibration says of the ranges' errors, in the form in which each blink needs it.
#pragma once

#include <memory>

#include "model/area.hpp"
#include "model/range_model.hpp"

namespace jlas {

// The arrays are over the site's M anchors.
struct SiteErrors {
  std::shared_ptr<const RangeModel> ranges;
  Area area;
  Matrix calibration_m2;  // the calibration's covariance on a blink's ranges, with `paths_m2`
  Vector paths_m2;        // of the clock biases, from changes of fixed paths since the calibration
  Flags held;             // so well by a fixed transmitter that tags do not update the clock
  Vector early_shares;    // added to the link model's, where a clock bias may hold an excess path
  double systematic_share;  // of the noise's variance: what the tag's next blink repeats
  double inflation;         // of a fix's covariance, for such errors
  bool mirrored;            // the anchors lie so flat that each fix has a mirror image
  double height_m2;         // of a height that the site file gives

  [[nodiscard]] Index anchor_count() const { return ranges->anchor_count(); }

  void check() const {
    const Index count = anchor_count();
    require(has_shape(calibration_m2, count, count) && paths_m2.size() == count &&
                held.size() == count && early_shares.size() == count,
            "each of the site's errors needs a value for each anchor");
  }
};

}  // namespace jlas
