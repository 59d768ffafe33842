#include "clocks/filter.hpp"

#include <Eigen/LU>
#include <cmath>
#include <utility>

namespace jlas {

ClockFilter::ClockFilter(Index site_anchors, Indices members, Table first_state,
                         Matrix first_covariance, Table first_wander, const ProcessNoise& noise)
    : anchors(std::move(members)),
      state(std::move(first_state)),
      covariance(std::move(first_covariance)),
      wander(std::move(first_wander)),
      noise_(noise) {
  const Index count = anchors.size();
  require(site_anchors >= 0 && site_anchors < 1 << 14 && all_within(anchors, 0, site_anchors),
          "an anchor is out of range");
  require(has_shape(state, 1, count) || has_shape(state, 3, count),
          "the state needs one or three rows, and a column for each anchor");
  require(has_shape(covariance, state.size(), state.size()), "the covariance must fit the state");
  require(has_shape(wander, kWanderRows, count), "the wander needs three rows");
  columns_.assign(site_anchors, -1);
  for (Index column = 0; column < count; ++column) {
    columns_[anchors[column]] = column;
  }
  information_.setZero(count, count);
  gradient_.setZero(count);
}

double ClockFilter::offset_m(Index m, double time_s) const {
  const auto clock = state.col(columns_[m]);
  return runs_free() ? clock[0] + (time_s * (clock[1] + time_s * clock[2] / 2.0)) : clock[0];
}

double ClockFilter::prediction_m2(Index m, double time_s) const {
  if (!runs_free()) {
    return 0.0;
  }
  const Index skew = anchors.size() + columns_[m];
  return square(time_s) *
         (covariance(skew, skew) + std::abs(time_s) / 3.0 * wander(kDensity, columns_[m]));
}

Matrix ClockFilter::offsets_m2() const {
  Matrix result = Matrix::Zero(site_anchors(), site_anchors());
  for (Index j = 0; j < anchors.size(); ++j) {
    for (Index i = 0; i < anchors.size(); ++i) {
      result(anchors[i], anchors[j]) = covariance(i, j);
    }
  }
  return result;
}

void ClockFilter::predict(double step_s) {
  const Index n = anchors.size();
  const double h = std::abs(step_s);
  if (!runs_free()) {
    covariance.diagonal().array() += noise_.constant_m2_s * h;
    return;
  }
  // x = F x and P = F P F', where each clock has F = [1 h h^2/2; 0 1 h; 0 0 1].
  state.row(0) += step_s * state.row(1) + (h * h / 2.0) * state.row(2);
  state.row(1) += step_s * state.row(2);
  covariance.topRows(n) +=
      step_s * covariance.middleRows(n, n) + (h * h / 2.0) * covariance.bottomRows(n);
  covariance.middleRows(n, n) += step_s * covariance.bottomRows(n);
  covariance.leftCols(n) +=
      step_s * covariance.middleCols(n, n) + (h * h / 2.0) * covariance.rightCols(n);
  covariance.middleCols(n, n) += step_s * covariance.rightCols(n);

  // P += Q, for white noise of unit density on the skew, and of density k on the drift.
  const double k = 1.0 / square(noise_.drift_time_s);
  const double h2 = h * h;
  const double cross = (h2 / 2.0) + (k * h2 * h2 / 8.0);
  Matrix3 unit;
  unit.row(0) << (h * h2 / 3.0) + (k * h * h2 * h2 / 20.0), cross, k * h * h2 / 6.0;
  unit.row(1) << cross, h + (k * h * h2 / 3.0), k * h2 / 2.0;
  unit.row(2) << k * h * h2 / 6.0, k * h2 / 2.0, k * h;
  for (Index i = 0; i < 3; ++i) {
    for (Index j = 0; j < 3; ++j) {
      covariance.block(i * n, j * n, n, n).diagonal() +=
          unit(i, j) * wander.row(kDensity).transpose();
    }
  }
  const double kept = std::exp(-h / noise_.memory_s);
  wander.row(kCorrections) *= kept;
  wander.row(kExpected) *= kept * kept;
}

void ClockFilter::observe(const std::vector<Index>& heard, const Eigen::Matrix4Xd& geometry,
                          const Matrix4& state_covariance, const Vector& weights,
                          const Vector& residuals_m) {
  const Eigen::Matrix4Xd weighted = geometry * weights.asDiagonal();
  const Vector4 step = state_covariance * weighted.lazyProduct(residuals_m);
  for (Index j = 0; j < weights.size(); ++j) {
    if (heard[j] < 0) {
      continue;
    }
    const Index column = columns_[heard[j]];
    const Vector4 gain = state_covariance * weighted.col(j);
    for (Index i = 0; i < weights.size(); ++i) {
      if (heard[i] >= 0) {
        information_(columns_[heard[i]], column) -= gain.dot(weighted.col(i));
      }
    }
    information_(column, column) += weights[j];
    gradient_[column] += weights[j] * (residuals_m[j] - geometry.col(j).dot(step));
  }
}

Vector ClockFilter::update() {
  Vector change_m = Vector::Zero(site_anchors());
  std::vector<Index> seen;
  for (Index column = 0; column < anchors.size(); ++column) {
    if (information_(column, column) != 0.0) {
      seen.push_back(column);
    }
  }
  if (seen.empty()) {
    return change_m;
  }
  // The information L is singular, so the update is written without its inverse. With H picking
  // the offsets that were seen, and A = (I + L H P H')^-1:
  //
  //   x += P H' A gradient        P -= P H' A L H P
  const Matrix information = information_(seen, seen);
  const Vector gradient = gradient_(seen);
  const Matrix shared = covariance(Eigen::seqN(0, covariance.rows()), seen);
  information_.setZero();
  gradient_.setZero();
  Matrix system = information * Matrix(covariance(seen, seen));
  system.diagonal().array() += 1.0;
  const Eigen::PartialPivLU<Matrix> factors(system);
  const Vector change = shared * factors.solve(gradient);
  if (!change.allFinite()) {
    return change_m;
  }
  const Matrix solved = factors.solve(information);
  const Matrix scaled = shared * ((solved + solved.transpose()) / 2.0).eval();
  const Vector before = covariance.diagonal();
  covariance.triangularView<Eigen::Lower>() -= scaled * shared.transpose();
  covariance.triangularView<Eigen::StrictlyUpper>() = covariance.transpose();

  const Index n = anchors.size();
  state += Eigen::Map<const Table>(change.data(), state.rows(), n);
  if (runs_free()) {
    wander.row(kCorrections) += change.segment(n, n);
    wander.row(kExpected) += (before - covariance.diagonal()).segment(n, n);
  }
  change_m(anchors) = change.head(n);
  return change_m;
}

}  // namespace jlas
