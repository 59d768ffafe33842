#include "locate/locator.hpp"

#include <Eigen/LU>
#include <algorithm>

#include "locate/candidates.hpp"
#include "locate/coincidence.hpp"
#include "model/integrity.hpp"

namespace jlas {
namespace {

constexpr double kGateChi2 = 9.0;
constexpr double kTightHintM2 = 0.25 * 0.25;  // a hint this good checks a fix as one more link does
constexpr double kVouchingHintM2 = 1.0;       // and one this good can stand in for all spare links
constexpr double kWidestM2 = 2.0 * 2.0;       // past this, a hint or a fix is a guess

Blink without_history(Blink blink, const LinkModel& model) {
  for (Link& link : blink.links) {
    link.prior.nlos = model.nlos_share;
    link.prior.steady = 0.0;
  }
  return blink;
}

}  // namespace

Located Locator::locate(const Blink& blink, const Hint& hint) const {
  Located located;
  const bool certain = follow(blink, hint, located.fit);
  if (certain && !mirrored && hint.ambiguity.is_ruled_out()) {
    located.valid = located.consistent = located.unique = true;
  } else {
    located = search(blink, hint, located.fit.state);
    judge(blink, hint, located);
  }
  located.ambiguity =
      weigh_coincidence(blink, located.fit, located.other_fix_odds, hint, model, area);
  return located;
}

Blink Locator::widened(const Blink& blink, const Vector3& position) const {
  Blink result = blink;
  const Vector more_m2 = blink.observable_variances(position, errors_m2);
  for (Index i = 0; i < blink.size(); ++i) {
    result.links[i].variance_m2 += more_m2[i];
  }
  return result;
}

bool Locator::follow(const Blink& blink, const Hint& hint, BlinkFit& fit) const {
  constexpr double kMajority = 0.55;  // of the links, so that no other position can have as many
  const Blink wide = widened(blink, hint.position);
  const double annealing_m2 = std::min(hint.variance_m2, kWidestM2);
  fit.state = blink.state_at(hint.position);
  descend(wide, annealing_m2, {}, fit);
  if (100.0 * annealing_m2 > square(model.excess_m)) {  // short excess paths have not shown yet
    descend(wide, annealing_m2 / 16.0, {}, fit);
  }
  settle(wide, {}, fit);

  // The other links must predict each one to twice its own noise, or two NLoS links could hide each
  // other. Each further spare link makes that less likely, and doubles the variance allowed.
  const Index spare =
      fit.inliers() - blink.box.unknowns() + (hint.variance_m2 < kTightHintM2 ? 1 : 0);
  const auto allowed = static_cast<double>(1 << std::clamp<Index>(spare, 0, 4));
  for (Index i = 0; i < blink.size(); ++i) {
    if (fit.is_early(i) || fit.left_out_m2[i] * fit.los[i] > allowed * wide.links[i].variance_m2) {
      return false;
    }
  }
  return spare >= 2 && hint.is_steady() && hint.variance_m2 < kWidestM2 &&
         (fit.position() - hint.position).squaredNorm() < kGateChi2 * hint.variance_m2 &&
         static_cast<double>(fit.inliers()) > kMajority * static_cast<double>(blink.size());
}

Located Locator::search(const Blink& blink, const Hint& hint, const Vector4& followed) const {
  constexpr int kCandidates = 5;
  constexpr double kHopeless = 18.0;  // in log-likelihood: three more links that need a blockage
  const double annealing_m2 = (4.0 * square(model.noise_m)) + 0.01;

  Vector variances_m2(blink.size());
  for (Index i = 0; i < blink.size(); ++i) {
    const Link& link = blink.links[i];
    variances_m2[i] = link.variance_m2 + errors_m2(link.column, link.column) + annealing_m2;
  }
  std::vector<Vector4> starts = best_candidates(blink, hint, variances_m2, kCandidates);
  starts.insert(starts.begin(), {blink.state_at(hint.position), followed});

  std::vector<BlinkFit> fits;
  std::vector<double> scores;
  std::vector<double> fresh_scores;  // without the links' history
  std::vector<double> own_scores;    // and without the hint
  double best_rough = -1e300;
  for (std::size_t k = 0; k < starts.size(); ++k) {
    // The first start is kept near the hint. If the LoS links leave a direction open, as along a
    // corridor, a free fit slides away until an NLoS link fits too.
    const PositionPrior prior{hint.position,
                              k == 0 && hint.is_steady() ? 1.0 / hint.variance_m2 : 0.0};
    const Blink wide = widened(blink, starts[k].head<3>());
    BlinkFit fit;
    fit.state = starts[k];
    for (const double share : {2.0, 1.0, 0.25, 0.0}) {
      descend(wide, share * annealing_m2, prior, fit);
    }
    const double rough = log_likelihood(wide, fit.state, annealing_m2);
    best_rough = std::max(best_rough, rough);
    if (k < 2 || rough > best_rough - kHopeless) {
      settle(wide, prior, fit);
      // Laplace's approximation of the evidence for this solution.
      const double volume = 0.5 * std::log(std::abs(fit.covariance.determinant()) + 1e-300);
      const auto score = [volume](double sum) {
        return std::isnan(volume + sum) ? -1e300 : volume + sum;
      };
      const double by_hint = log_prior(fit, hint, blink.box.dimensions());
      const double fresh = log_likelihood(without_history(wide, model), fit.state, 0.0);
      scores.push_back(score(by_hint + log_likelihood(wide, fit.state, 0.0)));
      fresh_scores.push_back(score(by_hint + fresh));
      own_scores.push_back(score(fresh - area.cost(fit.position())));
      fits.push_back(std::move(fit));
    }
  }

  const auto best = std::max_element(scores.begin(), scores.end()) - scores.begin();
  const auto share = [best](const std::vector<double>& of, std::size_t k) {
    return cover(1.0 / (1.0 + std::exp(std::max(of[best] - of[k], 0.0))));
  };
  Located located;
  located.fit = fits[best];
  for (std::size_t k = 0; k < fits.size(); ++k) {
    const Vector3 gap = fits[k].position() - located.fit.position();
    // The links' history was judged by the last fixes, so it would vouch for a wrong one again. The
    // covariance does not rely on it, and it does not settle a choice that it alone has made.
    const double covered = std::max(share(scores, k), share(fresh_scores, k));
    const bool is_disputed = fresh_scores[k] > fresh_scores[best];
    located.alternatives_m2 += covered * gap * gap.transpose();
    located.spread_m2 += (is_disputed ? covered : share(scores, k)) * gap.squaredNorm();
    if (gap.norm() > Ambiguity::shortest_m()[0]) {
      const double odds = std::exp(std::min(own_scores[k] - own_scores[best], 0.0));
      located.other_fix_odds = std::max(located.other_fix_odds, odds);
    }
  }
  return located;
}

// A tag is near its hint, or else anywhere in the area.
double Locator::log_prior(const BlinkFit& fit, const Hint& hint, int dimensions) const {
  const double variance_m2 = hint.variance_m2 + fit.position_m2() + 0.01;
  const double near =
      std::exp(-0.5 * (fit.position() - hint.position).squaredNorm() / variance_m2) /
      std::pow(2.0 * kPi * variance_m2, dimensions / 2.0);
  const double anywhere =
      std::exp(-area.cost(fit.position())) / std::pow(area.width_m(), dimensions);
  const double jumps =
      std::clamp(hint.jump_chance, Hint::kLeastJumpChance, 1.0 - Hint::kLeastJumpChance);
  return std::log(((1.0 - jumps) * near) + (jumps * anywhere));
}

void Locator::judge(const Blink& blink, const Hint& hint, Located& located) const {
  const BlinkFit& fit = located.fit;
  const int unknowns = blink.box.unknowns();
  // The more links there are to choose from, the more of them agree by chance.
  const Index spare = blink.size() - unknowns;
  const Index needed = unknowns + ((spare + 4) / 5) + (spare > 3 ? 1 : 0);
  located.consistent =
      fit.state.allFinite() && fit.inliers() >= needed && 4 * fit.early_links() < fit.inliers();

  // The hint can vouch for fewer links, as long as those that were rejected came late.
  const double expected_m2 = hint.variance_m2 + fit.position_m2();
  const bool vouched = fit.inliers() >= unknowns && fit.early_links() == 0 && hint.is_steady() &&
                       expected_m2 < kVouchingHintM2 &&
                       (fit.position() - hint.position).squaredNorm() < 4.0 * expected_m2;

  const double spread_m2 = mirrored ? 0.0 : located.spread_m2;
  located.valid = (located.consistent || vouched) && spread_m2 < kWidestM2;
  located.unique = located.consistent && spread_m2 < 0.01 + (kGateChi2 * square(model.noise_m));
}

}  // namespace jlas
