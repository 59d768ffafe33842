// Which of a blink's links are in line of sight, given where the tag is expected: a beam search.
#pragma once

#include <bitset>
#include <vector>

#include "model/blink.hpp"

namespace jlas::tracking {

inline constexpr Index kMostLinks = 1024;  // a site has no more anchors

// Where one hypothesis of a filter expects the tag.
struct Expectation {
  double weight = 1.0;
  Vector3 position = Vector3::Zero();
  Matrix3 covariance = Matrix3::Zero();
  Vector3 linearization_point = Vector3::Zero();
};

// An expectation, updated with one choice of the links that are in line of sight.
struct Explanation {
  std::size_t parent = 0;                         // among the expectations
  Vector3 linearization_point = Vector3::Zero();  // of that one
  std::bitset<kMostLinks> los;                    // by the blink's links
  Vector4 state = Vector4::Zero();                // x, y, z and the start
  Matrix4 covariance = Matrix4::Zero();
  double log_weight = 0.0;
  double provisional = 0.0;  // the part of that from the other links, as the search first saw them
  double weight = 0.0;       // once the search has ended; they add up to 1
};

struct Explanations {
  std::vector<Explanation> beam;  // never empty, and the likeliest comes first
  std::vector<LinkState> links;   // averaged over the beam
  double log_likelihood = 0.0;    // of the blink
};

// There must be an expectation, and at most kMostLinks links.
Explanations explain(const Blink& blink, const std::vector<Expectation>& expectations);

}  // namespace jlas::tracking
