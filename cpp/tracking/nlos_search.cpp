#include "tracking/nlos_search.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "model/integrity.hpp"

namespace jlas::tracking {
namespace {

// How many hypotheses are kept, and down to what share of the best one's weight.
constexpr std::size_t kBeamWidth = 8;
constexpr double kBeamDepth = kIntegrityRisk;
// One that has restarted needs some blinks to catch up, so those have a beam of their own.
constexpr std::size_t kRestartWidth = 3;
constexpr double kRestartDepth = 1e-13;
constexpr double kRestartS = 3.0;
constexpr double kStartM2 = 1.0;  // of the blink's start about its first guess
constexpr double kUnknownM2 = 100.0;
constexpr double kLeastDensity = 1e-100;

// NaN has no position in an order, so it counts as the lowest number.
double ordered(double value, double lowest = -1e30) { return value > lowest ? value : lowest; }

enum Change : std::uint8_t {
  kStays,
  kClears,
  kJumps,      // to a new excess path
  kBiasFalls,  // the link had never been in line of sight, and now it is
  kOutlier,
};

struct Jump {
  std::size_t link;
  double density;  // as it was first judged
};

// A hypothesis on its way through the blink's links.
struct Candidate {
  Hypothesis state;
  Vector3 point;  // of the linearization
  std::size_t parent;
  std::vector<Jump> jumps;
};

class Search {
 public:
  Search(const std::vector<Measurement>& blink, const SearchInputs& given, Mixture mixture)
      : blink_(blink), given_(given) {
    for (Hypothesis& each : mixture) {
      each.weight = ordered(each.weight, kLeastDensity);
      const Vector3 point = linearization_point(each);
      parents_.push_back(each.motion());
      Candidate& candidate =
          beam_.emplace_back(Candidate{std::move(each), point, beam_.size(), {}});
      if (!given.ranging) {
        std::vector<double> starts_m = residuals_m(candidate);
        const auto middle = starts_m.begin() + static_cast<Index>((starts_m.size() - 1) / 2);
        std::nth_element(starts_m.begin(), middle, starts_m.end());
        candidate.state.reset(kStart, *middle, kStartM2);
      }
    }
  }

  // The links that are as expected settle the state, and then the others can be judged.
  [[nodiscard]] std::vector<std::size_t> order() const {
    const Candidate& best = beam_.front();
    std::vector<double> surprises_m = residuals_m(best);
    for (std::size_t i = 0; i < blink_.size(); ++i) {
      const double late_m = surprises_m[i] - best.state.mean[kStart];
      const bool is_known = blink_[i].link.persistence > 0.5;
      surprises_m[i] = ordered(is_known ? std::abs(late_m) : late_m);
    }
    std::vector<std::size_t> order(blink_.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](std::size_t a, std::size_t b) { return surprises_m[a] < surprises_m[b]; });
    return order;
  }

  void split(std::size_t i) {
    branches_.clear();
    for (std::size_t k = 0; k < beam_.size(); ++k) {
      branch(i, k);
    }
    prune();
    const double best = branches_.front().weight;
    likelihood_.multiply(best);
    children_.assign(beam_.size(), 0);
    for (const Branch& each : branches_) {
      ++children_[each.from];
    }
    next_.clear();
    for (const Branch& each : branches_) {
      Candidate& parent = beam_[each.from];
      Candidate& child =
          next_.emplace_back(--children_[each.from] > 0 ? Candidate(parent) : std::move(parent));
      if (each.change == kJumps) {
        child.jumps.push_back({i, each.density});
      }
      child.state.weight = each.weight / best;
      take(blink_[i], each.change, child);
    }
    beam_.swap(next_);
  }

  Explanation finish(Mixture& mixture) {
    for (Candidate& each : beam_) {
      judge_jumps_again(each);
    }
    std::sort(beam_.begin(), beam_.end(), [](const Candidate& a, const Candidate& b) {
      return a.state.weight > b.state.weight;
    });
    Explanation result{likelihood_.value(), parents_[beam_.front().parent],
                       beam_.front().state.motion()};
    double total = 0.0;
    mixture.clear();
    for (Candidate& each : beam_) {
      total += each.state.weight;
      keep(std::move(each.state), mixture);
    }
    for (Hypothesis& each : mixture) {
      each.weight /= total;
    }
    std::sort(mixture.begin(), mixture.end(),
              [](const Hypothesis& a, const Hypothesis& b) { return a.weight > b.weight; });
    result.log_likelihood += std::log(total);
    return result;
  }

 private:
  struct Branch {
    double weight;
    double density;
    std::size_t from;
    Change change;
  };

  // The further a fix would move the hypothesis, the nearer to the fix.
  [[nodiscard]] Vector3 linearization_point(const Hypothesis& state) const {
    Vector3 point = given_.tag.position(state);
    if (const auto& fix = given_.fix) {
      constexpr double kLinearM2 = 0.5 * 0.5;  // over which ranges change linearly
      const Matrix3 own_m2 = state.covariance.block<3, 3>(kPosition, kPosition);
      const Matrix3 apart_m2 = own_m2 + fix->covariance + Matrix3::Identity() * kLinearM2;
      point += own_m2 * apart_m2.inverse() * (fix->position - point);
    }
    return point;
  }

  // With the start still in them.
  [[nodiscard]] std::vector<double> residuals_m(const Candidate& candidate) const {
    const Vector& mean = candidate.state.mean;
    std::vector<double> result;
    result.reserve(blink_.size());
    for (const Measurement& seen : blink_) {
      result.push_back(ordered(seen.range_m - (candidate.point - seen.anchor).norm() -
                               mean[seen.link.bias] - mean[seen.link.error]));
    }
    return result;
  }

  [[nodiscard]] double scatter_m2(double excess_m) const {
    return square(given_.model.excess_scatter * excess_m);
  }

  // Of a new excess path that is measured so, and of an arrival that is so early.
  [[nodiscard]] double excess_density(double residual_m, double variance_m2) const {
    const LinkPrior blocked{1.0, 0.0, given_.model.excess_m};
    return link_density(residual_m - given_.priors.shortest_excess_m, variance_m2, blocked).nlos;
  }

  void branch(std::size_t i, std::size_t k) {
    const Measurement& seen = blink_[i];
    const Candidate& candidate = beam_[k];
    const Innovation now(seen, candidate.state, candidate.point, given_.tag);
    const auto add = [&](Change change, double chance, double density) {
      if (chance * density > 0.0 || change == kOutlier) {
        const double weight = candidate.state.weight * ordered(chance * density, kLeastDensity);
        branches_.push_back({weight, density, k, change});
      }
    };
    // The link's state lasts, or else it is drawn anew. An obstacle near the tag blocks several
    // links at once, so one jump makes another likelier.
    const double lasts = candidate.state.restarted_s == given_.time_s ? 0.0 : seen.link.persistence;
    const double blocks = (1.0 - lasts) * given_.model.nlos_share;
    double late_m = now.residual_m;
    const double variance_m2 = now.variance_m2(candidate.state);
    double los_m2 = variance_m2 + seen.noise_m2;
    if (candidate.state.nlos[seen.link.number]) {
      const double* with_error_m2 = candidate.state.covariance.col(seen.link.error).data();
      const double error_m2 = with_error_m2[seen.link.error];
      const double without_error_m2 = variance_m2 + error_m2 - (2.0 * now.times(with_error_m2));
      const bool is_late = now.error_m > -2.0 * std::sqrt(std::abs(error_m2));
      const double rejumps = given_.model.nlos_share * lasts * (1.0 - lasts);
      add(kStays, is_late ? lasts - rejumps : 0.0,
          gaussian(late_m, los_m2 + scatter_m2(now.error_m)));
      late_m += now.error_m;
      los_m2 = std::max(without_error_m2, 0.0) + seen.link.los_m2 + seen.noise_m2;
      add(kClears, 1.0 - lasts - blocks, gaussian(late_m, los_m2));
      add(kJumps, blocks + rejumps, excess_density(late_m, los_m2));
    } else {
      const double onset =
          candidate.jumps.empty() ? blocks : std::max(blocks, given_.model.nlos_share / 2.0);
      add(kStays, 1.0 - onset, gaussian(late_m, los_m2));
      add(kJumps, onset, excess_density(late_m, los_m2));
    }
    const double early = excess_density(-late_m, los_m2);
    add(kBiasFalls, (1.0 - lasts) * seen.hidden_nlos, early);
    add(kOutlier, given_.model.early_share, early);
  }

  void prune() {
    const auto beam_of = [this](const Branch& each) {
      return beam_[each.from].state.restarted_s ? 1 : 0;
    };
    const auto drop = [this](const auto& is_dropped) {
      branches_.erase(std::remove_if(branches_.begin(), branches_.end(), is_dropped),
                      branches_.end());
    };
    std::array<double, 2> leaders{};
    for (const Branch& each : branches_) {
      leaders[beam_of(each)] = std::max(leaders[beam_of(each)], each.weight);
    }
    const double least = kRestartDepth * std::max(leaders[0], leaders[1]);
    drop([&](const Branch& each) {
      return each.weight < std::max(least, kBeamDepth * leaders[beam_of(each)]);
    });
    std::sort(branches_.begin(), branches_.end(),
              [](const Branch& a, const Branch& b) { return a.weight > b.weight; });
    std::array<std::size_t, 2> counts{};
    drop([&](const Branch& each) {
      return ++counts[beam_of(each)] > (beam_of(each) == 0 ? kBeamWidth : kRestartWidth);
    });
  }

  void take(const Measurement& seen, Change change, Candidate& candidate) {
    if (change == kOutlier) {
      return;
    }
    Hypothesis& state = candidate.state;
    const TrackedLink& link = seen.link;
    if (change == kJumps) {
      state.reset(link.error, 0.0, kUnknownM2);
    } else if (change != kStays) {
      state.reset(link.error, 0.0, link.los_m2);
      state.covariance(link.bias, link.bias) += change == kBiasFalls ? kUnknownM2 : 0.0;
    }
    state.nlos[link.number] = change == kJumps || (change == kStays && state.nlos[link.number]);
    const Innovation now(seen, candidate.state, candidate.point, given_.tag);
    const double excess_m = change == kJumps ? now.residual_m : now.error_m;
    const double noise_m2 = seen.noise_m2 + (state.nlos[link.number] ? scatter_m2(excess_m) : 0.0);
    now.cross(state, cross_);
    state.update(cross_, now.residual_m, std::max(now.times(cross_.data()), 0.0) + noise_m2);
  }

  // A jump was judged before the later links had moved the state.
  void judge_jumps_again(Candidate& candidate) const {
    for (const auto& [i, first_density] : candidate.jumps) {
      const Index error = blink_[i].link.error;
      const double excess_m = candidate.state.mean[error];
      const double variance_m2 = std::max(
          candidate.state.covariance(error, error) - scatter_m2(excess_m), blink_[i].noise_m2);
      const double density = excess_density(excess_m, variance_m2);
      const double weight = candidate.state.weight * density / (first_density + kLeastDensity);
      candidate.state.weight = std::min(ordered(weight, kLeastDensity), 1.0 / kLeastDensity);
    }
  }

  // Hypotheses that agree on the links, and nearly on the position, become one.
  void keep(Hypothesis state, Mixture& mixture) const {
    const auto is_alike = [&](const Hypothesis& other) {
      const double spread_m2 = state.covariance.diagonal().head<3>().sum();
      return other.nlos == state.nlos &&
             (other.position() - state.position()).squaredNorm() < 4.0 * spread_m2;
    };
    if (const auto alike = std::find_if(mixture.begin(), mixture.end(), is_alike);
        alike != mixture.end()) {
      alike->merge(state);
    } else if (mixture.empty() ||
               std::abs(given_.time_s - state.restarted_s.value_or(given_.time_s)) < kRestartS) {
      mixture.push_back(std::move(state));
    }
  }

  const std::vector<Measurement>& blink_;
  const SearchInputs& given_;
  std::vector<Gaussian> parents_;
  std::vector<Candidate> beam_;
  LogProduct likelihood_;  // by which the beam's weights have been divided
  // The work space of `split`.
  std::vector<Branch> branches_;
  std::vector<int> children_;
  std::vector<Candidate> next_;
  Vector cross_;
};

}  // namespace

Explanation explain(const std::vector<Measurement>& blink, const SearchInputs& given,
                    Mixture& mixture) {
  if (blink.empty()) {
    return {0.0, mixture.front().motion(), mixture.front().motion()};
  }
  Search search(blink, given, std::move(mixture));
  for (const std::size_t i : search.order()) {
    search.split(i);
  }
  return search.finish(mixture);
}

}  // namespace jlas::tracking
