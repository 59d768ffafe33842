// What the tracker is told of one blink.
#pragma once

#include <memory>
#include <optional>

#include "model/link_model.hpp"
#include "model/range_model.hpp"
#include "tracking/nlos_search.hpp"
#include "tracking/state.hpp"

namespace jlas::tracking {

// The links of one instant's blinks, as jlas_ros/core/links.py describes them.
struct LinkTable {
  Table ranges_m;
  Table noise_m2;
  std::shared_ptr<const RangeModel> model;
  Matrix offsets_m2;
  Matrix systematic_m2;
  Vector corrections_m;
  LinkModel link_model;

  void check() const {
    require(model != nullptr, "the links need a range model");
    const Index blinks = ranges_m.rows();
    const Index anchors = model->anchor_count();
    require(anchors <= kMostLinks, "there are too many anchors");
    require(has_shape(ranges_m, blinks, anchors) && has_shape(noise_m2, blinks, anchors),
            "the links need a row for each blink and a column for each anchor");
    require(has_shape(offsets_m2, anchors, anchors) && has_shape(systematic_m2, anchors, anchors) &&
                corrections_m.size() == anchors,
            "the links' covariances and corrections need a row for each anchor");
  }
};

// Where one blink alone puts its tag.
struct SnapshotFix {
  Vector3 position;
  Matrix3 covariance;
};

struct Observation {
  std::shared_ptr<const LinkTable> links;
  Index row = 0;
  std::size_t tag = 0;  // among the body's
  std::optional<SnapshotFix> fix;
};

}  // namespace jlas::tracking
