#include "locate/coincidence.hpp"

#include <algorithm>

namespace jlas {
namespace {

// Blockages come together, as near a pillar. So a blink's own links tell of the NLoS share where it
// is, and the site's share counts as this many more: a beta-binomial law.
constexpr double kSiteShareLinks = 5.0;

double local_nlos_share(const LinkModel& model, Index blocked, Index links) {
  return ((kSiteShareLinks * model.nlos_share) + static_cast<double>(blocked)) /
         (kSiteShareLinks + static_cast<double>(links));
}

// By the links alone: any minimal set may be the true one, and each spare link has to fit.
double odds_by_links(const Blink& blink, const BlinkFit& fit, const LinkModel& model) {
  constexpr double kFeasibleSets = 0.1;  // of the minimal ones: those that leave no link early
  constexpr double kEarlyOdds = 10.0;    // elsewhere, a link that is early here needs no fault
  constexpr double kLargestChi2 = 100.0;
  const int needed = blink.box.unknowns();
  double sets = kFeasibleSets;
  for (int k = 0; k < needed; ++k) {
    sets *= static_cast<double>(blink.size() - k) / (k + 1);
  }
  const auto inliers = static_cast<double>(std::max<Index>(fit.inliers(), 1));
  const double variance_m2 = square(fit.left_out_m2.cwiseSqrt().dot(fit.los) / inliers) + 1e-12;
  const double of_one = link_density(model.excess_m, variance_m2, model.prior()).nlos /
                        link_density(0.0, variance_m2, model.prior()).los;
  const double site_odds = model.nlos_share / (1.0 - model.nlos_share);

  double odds = std::max(sets, 1.0);
  for (Index blocked = blink.size() - fit.inliers(); blocked < blink.size() - needed; ++blocked) {
    const double share = local_nlos_share(model, blocked, blink.size() - 1);
    odds *= std::min(of_one, 0.5) * share / (1.0 - share) / site_odds;
  }
  // Links that agree by chance have no reason to agree closely.
  const double chi2 = std::min(fit.residuals_m.cwiseAbs2().dot(fit.weights), kLargestChi2);
  return odds * std::exp(chi2 / 2.0) * std::pow(kEarlyOdds, static_cast<double>(fit.early_links()));
}

// By the hint alone: its chance of each distance from the fix, against its density at the fix.
Ambiguity::ByDistance odds_by_hint(const BlinkFit& fit, const Hint& hint, const Area& area) {
  constexpr double kSpreadM2 = 10.0;  // the area over which excess paths scatter a fix
  const double moved_m = (fit.position() - hint.position).norm();
  const double expected_m2 = hint.usual_m2 + fit.position_m2();
  const double jumps = std::max(hint.jump_chance, Hint::kLeastJumpChance);
  const double near =
      std::exp(-square(moved_m) / expected_m2) * std::max(kSpreadM2 / (kPi * expected_m2), 1.0);
  const Ambiguity::ByDistance beyond =
      (-(Ambiguity::shortest_m() - moved_m).max(0.0).square() / expected_m2).exp();
  return (Ambiguity::distances_m() < area.width_m())
      .select((1.0 - jumps) * beyond / (((1.0 - jumps) * near) + jumps), 0.0);
}

}  // namespace

// A blockage lasts, so the next blink repeats this one's evidence, and must not count it again. The
// odds keep to those of the clearest blink. They fall further only with the chance that no blockage
// has begun or ended since, at which a wrong fix would have jumped.
Ambiguity weigh_coincidence(const Blink& blink, const BlinkFit& fit, double other_fix_odds,
                            const Hint& hint, const LinkModel& model, const Area& area) {
  constexpr double kLastingS = 6.0;  // times the NLoS share: until one of the links changes
  const double by_links = odds_by_links(blink, fit, model) + other_fix_odds;
  const double share = local_nlos_share(model, blink.size() - fit.inliers(), blink.size());
  const double unchanged = std::exp(-hint.since_blink_s / (kLastingS * share));
  const Ambiguity& last = hint.ambiguity;
  const Ambiguity::ByDistance kept = (last.odds * unchanged).min(by_links * last.by_hint);
  const Ambiguity::ByDistance by_hint = odds_by_hint(fit, hint, area);
  const Ambiguity::ByDistance arisen = (by_links * by_hint).min(1.0);
  return {kept.max(arisen), (arisen > kept).select(by_hint.max(1.0), last.by_hint)};
}

}  // namespace jlas
