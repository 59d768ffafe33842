// What improves an estimate of the batch problem, and what describes it.
#pragma once

#include "adjust/problem.hpp"

namespace jlas {

// One damped Gauss-Newton step for each row of `scales_m`, which has each point's annealing scale.
// A step is shortened until it lowers the cost. It stops early once it has converged at the last
// scales.
Estimate refine(const Problem& problem, Estimate estimate, const Table& scales_m);

// Locates each tag's blink afresh, since steps cannot take it from one fix to another. A blink
// moves only if that lowers the cost.
Estimate relocate(const Problem& problem, Estimate estimate, const Vector& scales_m);

// Sets the unknowns that enter linearly to values on which their earlier links agree: each row's
// start, the transmit delay, and the clock biases of the `anchors`, by the tags' links.
Estimate align(const Problem& problem, Estimate estimate, const Flags& anchors);

// Each is (N, M), with a NaN residual and zeros where there is no link.
struct LinkFigures {
  Table residuals_m;
  Table los;  // the probability of line of sight
};
LinkFigures describe_links(const Problem& problem, const Estimate& estimate);

// How each row's own state follows its links, for (N, M) weights. Each is (N, M).
struct LinkGains {
  Table leverages;
  Table x;
  Table y;
};
LinkGains link_gains(const Problem& problem, const Estimate& estimate, const Table& weights);

}  // namespace jlas
