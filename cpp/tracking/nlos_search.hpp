// Takes one blink into a filter's hypotheses: a beam search over what each link has done since it
// was last heard. It has stayed as it was, or has come clear, or has a new excess path.
#pragma once

#include <vector>

#include "model/link_model.hpp"
#include "tracking/measurement.hpp"

namespace jlas::tracking {

struct SearchInputs {
  const TagModel& tag;
  const LinkModel& model;
  bool ranging;                           // so the start stays 0
  const std::optional<SnapshotFix>& fix;  // it only says where to linearize
  const TrackPriors& priors;
  double time_s;
};

struct Explanation {
  double log_likelihood = 0.0;  // of the blink
  // The motion of the likeliest hypothesis, before the blink and after it.
  Gaussian before;
  Gaussian after;
};

// Afterwards the weights add up to 1.
Explanation explain(const std::vector<Measurement>& blink, const SearchInputs& given,
                    Mixture& mixture);

}  // namespace jlas::tracking
