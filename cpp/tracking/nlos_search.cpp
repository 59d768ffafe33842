#include "tracking/nlos_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace jlas::tracking {
namespace {

constexpr std::size_t kBeamWidth = 8;
constexpr double kBeamDepth = 14.0;  // in log-likelihood: odds of one in a million
constexpr double kStartStdM = 3.0;   // about its first guess, and far over what two links leave
constexpr double kImpossible = -1e30;

// NaN has no position in an order, so it counts as the lowest number.
double ordered(double value) { return value > kImpossible ? value : kImpossible; }

double log_sum(double a, double b) {
  return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

struct Innovation {
  double residual_m;
  double variance_m2;  // g' P g + v
  Vector4 cross_m2;    // P g

  Innovation(const Link& link, const Explanation& explanation) {
    const Vector3& point = explanation.linearization_point;
    const Vector4 jacobian = link.jacobian(point);
    Vector4 offset = explanation.state;
    offset.head<3>() -= point;
    residual_m = link.range_m - link.distance_m(point) - jacobian.dot(offset);
    cross_m2 = explanation.covariance * jacobian;
    variance_m2 = jacobian.dot(cross_m2) + link.variance_m2;
  }
};

class Search {
 public:
  Search(const Blink& blink, const std::vector<Expectation>& expectations) : blink_(blink) {
    const double start_m = blink.state_at(expectations.front().linearization_point)[3];
    for (const Expectation& expected : expectations) {
      Explanation& root = beam_.emplace_back();
      root.parent = beam_.size() - 1;
      root.linearization_point = expected.linearization_point;
      root.state << expected.position, start_m;
      root.covariance.topLeftCorner<3, 3>() = expected.covariance;
      root.covariance(3, 3) = square(kStartStdM);
      root.log_weight = ordered(std::log(expected.weight));
    }
  }

  // The earliest links are the likeliest to be in line of sight, and settle the start.
  [[nodiscard]] std::vector<std::size_t> earliest_first() const {
    std::vector<double> lateness_m;
    lateness_m.reserve(blink_.links.size());
    for (const Link& link : blink_.links) {
      lateness_m.push_back(ordered(Innovation(link, beam_.front()).residual_m));
    }
    std::vector<std::size_t> order(lateness_m.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](std::size_t a, std::size_t b) { return lateness_m[a] < lateness_m[b]; });
    return order;
  }

  // Each explanation splits in two: link i is in line of sight and updates it, or it is not.
  void split(std::size_t i) {
    const Link& link = blink_.links[i];
    branches_.clear();
    innovations_.clear();
    for (std::size_t k = 0; k < beam_.size(); ++k) {
      const Innovation& seen = innovations_.emplace_back(link, beam_[k]);
      const LinkDensity density = link_density(seen.residual_m, seen.variance_m2, link.prior);
      branches_.push_back({ordered(beam_[k].log_weight + std::log(density.los)), k, true});
      branches_.push_back({ordered(beam_[k].log_weight + std::log(density.faulty())), k, false});
    }
    std::sort(branches_.begin(), branches_.end(),
              [](const Branch& a, const Branch& b) { return a.log_weight > b.log_weight; });

    next_.clear();
    for (const Branch& branch : branches_) {
      if (next_.size() == kBeamWidth || branch.log_weight < branches_[0].log_weight - kBeamDepth) {
        break;
      }
      Explanation& child = next_.emplace_back(beam_[branch.from]);
      if (branch.los) {
        const Innovation& seen = innovations_[branch.from];
        const Vector4 gain = seen.cross_m2 / seen.variance_m2;
        child.state += gain * seen.residual_m;
        child.covariance.noalias() -= gain * seen.cross_m2.transpose();
        child.los.set(i);
      } else {
        child.provisional += branch.log_weight - child.log_weight;
      }
      child.log_weight = branch.log_weight;
    }
    beam_.swap(next_);
  }

  // A link that was left out was judged before the later ones had moved the state. So it is judged
  // again. The blink's likelihood ignores the last excess paths, which were measured from this
  // filter's own positions: with them, any steady error of the filter would confirm itself.
  Explanations finish() {
    Explanations result;
    result.log_likelihood = kImpossible;
    double log_total = kImpossible;
    for (Explanation& each : beam_) {
      double log_likelihood = each.log_weight - each.provisional;
      double log_weight = log_likelihood;
      for_each_left_out(each, [&](std::size_t i, const Innovation& seen) {
        LinkPrior prior = blink_.links[i].prior;
        log_weight += std::log(link_density(seen.residual_m, seen.variance_m2, prior).faulty());
        prior.steady = 0.0;
        log_likelihood += std::log(link_density(seen.residual_m, seen.variance_m2, prior).faulty());
      });
      each.log_weight = ordered(log_weight);
      log_total = log_sum(log_total, each.log_weight);
      result.log_likelihood = log_sum(result.log_likelihood, ordered(log_likelihood));
    }

    result.links.assign(blink_.links.size(), LinkState{true});
    for (Explanation& each : beam_) {
      each.weight = std::exp(each.log_weight - log_total);
      for_each_left_out(each, [&](std::size_t i, const Innovation& seen) {
        LinkState& link = result.links[i];
        (seen.residual_m > 0.0 ? link.nlos : link.early) += each.weight;
        link.excess_m += each.weight * std::max(seen.residual_m, 0.0);
      });
    }
    for (LinkState& link : result.links) {
      link.excess_m /= link.nlos + 1e-12;
    }
    std::sort(beam_.begin(), beam_.end(), [](const Explanation& a, const Explanation& b) {
      return a.log_weight > b.log_weight;
    });
    result.beam = std::move(beam_);
    return result;
  }

 private:
  struct Branch {
    double log_weight;
    std::size_t from;
    bool los;
  };

  template <typename Visit>
  void for_each_left_out(const Explanation& explanation, const Visit& visit) const {
    for (std::size_t i = 0; i < blink_.links.size(); ++i) {
      if (!explanation.los[i]) {
        visit(i, Innovation(blink_.links[i], explanation));
      }
    }
  }

  const Blink& blink_;
  std::vector<Explanation> beam_;
  // The work space of `split`.
  std::vector<Explanation> next_;
  std::vector<Innovation> innovations_;
  std::vector<Branch> branches_;
};

}  // namespace

Explanations explain(const Blink& blink, const std::vector<Expectation>& expectations) {
  Search search(blink, expectations);
  for (const std::size_t i : search.earliest_first()) {
    search.split(i);
  }
  return search.finish();
}

}  // namespace jlas::tracking
