// The normal equations of the batch problem. Each row's state is eliminated, and then each
// keyframe's clock offsets, as bundle adjustment eliminates points. What is left, the Schur
// complement, is a small system in the free unknowns that last.
#pragma once

#include <Eigen/Cholesky>
#include <functional>
#include <vector>

#include "adjust/problem.hpp"

namespace jlas {

// What a link adds to the equations: weight * J'J, and gradient * J.
struct LinkTerm {
  double weight;
  double gradient;
};

using Weighting = std::function<LinkTerm(const Row&, const Observation&, double residual_m)>;

class NormalEquations {
 public:
  // `damping`, per m^2, shortens the steps of the tags' positions. The prior is not included.
  NormalEquations(const Problem& problem, const Estimate& estimate, const Weighting& weighting,
                  double damping);

  [[nodiscard]] const std::vector<Index>& unknowns() const { return unknowns_; }
  [[nodiscard]] Matrix information() const;
  [[nodiscard]] Vector gradient() const { return gradient_.head(size()); }

  // The step of the whole estimate that goes with this one of the free unknowns.
  [[nodiscard]] Estimate substitute(const Vector& change) const;

 private:
  struct LinearLink {
    LinkTerm term;
    Vector4 jacobian;   // by the row's state
    std::size_t first;  // its derivatives, whose `unknown` is now a column of the system
    std::size_t end;
  };
  struct LinearRow {
    Matrix4 covariance;
    Vector4 prior_gradient;
    std::size_t first_link;
  };
  struct Offsets {
    std::vector<Index> components;
    Eigen::LLT<Matrix> factor;
  };

  [[nodiscard]] Index size() const { return static_cast<Index>(unknowns_.size()); }
  void linearize(const Row& row, bool has_offsets, const Estimate& estimate,
                 const Weighting& weighting, double damping);
  void eliminate_state(const Row& row);
  void eliminate_offsets(const Keyframe& keyframe);
  // The state's step, given each link's gradient.
  [[nodiscard]] Vector4 state_step(const Row& row, const std::vector<double>& gradients) const;

  const Problem& problem_;
  std::vector<Index> unknowns_;
  std::vector<Index> columns_;  // of each unknown
  std::vector<Derivative> derivatives_;
  std::vector<LinearLink> links_;
  std::vector<LinearRow> rows_;
  std::vector<Offsets> offsets_;  // of each keyframe that has them
  // The free unknowns' columns are followed by those of the present keyframe's offsets. Each term
  // off the diagonal is added on one side of it, whichever is at hand.
  Matrix halves_;
  Vector gradient_;
  std::vector<Index> touched_;  // the columns of the present row or keyframe
  std::vector<Index> slots_;    // where each column is among those; -1 if it is not
  Eigen::Matrix4Xd crossed_;    // the information between the present state and those columns
};

}  // namespace jlas
