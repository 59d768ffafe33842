#include "locate/instant.hpp"

#include <algorithm>
#include <limits>

namespace jlas {
namespace {

// A blink on its way from `locate` to `finish`.
struct Work {
  Blink blink;
  Hint hint;
  Located located;
  Eigen::Matrix4Xd geometry;  // at the tag's linearization point
  Vector systematic_m2;       // what the weights of the fix allow for, beyond the noise
  Flags held;                 // each link's clock, by a fixed transmitter
};

// The range biases are taken at the hint, and `rebias` brings them to the fix.
Blink pseudoranges(const TagBlink& given, const Hint& hint, const LinkModel& model,
                   const SiteErrors& site, const ClockFilter& filter) {
  Blink blink{given.tag->box(), {}};
  blink.links.reserve(filter.anchors.size());
  for (const Index m : filter.anchors) {
    if (std::isfinite(given.ranges_m[m])) {
      Link link{
          m, site.ranges->anchor(m), given.ranges_m[m] - site.ranges->bias_m(hint.position, m),
          square(model.noise_m) + given.variances_m2[m] + filter.prediction_m2(m, given.time_s),
          model.prior(given.tag->links[m].state)};
      link.prior.early =
          std::min(model.early_share + site.early_shares[m], (1.0 - link.prior.nlos) / 2.0);
      blink.links.push_back(link);
    }
  }
  return blink;
}

void rebias(const TagBlink& given, const SiteErrors& site, Work& work) {
  for (Index i = 0; i < work.blink.size(); ++i) {
    Link& link = work.blink.links[i];
    const double range_m =
        given.ranges_m[link.column] - site.ranges->bias_m(work.located.fit.position(), link.column);
    work.located.fit.residuals_m[i] += range_m - link.range_m;
    link.range_m = range_m;
  }
}

// A clock that a fixed transmitter holds is left to that, since an excess path that goes unseen
// would pull it away. So a fix must allow for its error, as for the calibration's.
void weigh(const SiteErrors& site, const Matrix& clocks_m2, Work& work) {
  const Blink& blink = work.blink;
  work.systematic_m2 = blink.observable_variances(work.located.fit.position(), site.calibration_m2);
  work.held.resize(blink.size());
  for (Index i = 0; i < blink.size(); ++i) {
    const Index m = blink.links[i].column;
    work.held[i] = site.held[m];
    work.systematic_m2[i] += work.held[i] ? clocks_m2(m, m) : 0.0;
  }
}

// The other clocks must follow those that are held, whatever the biases of those are.
void inform(const Work& work, const Matrix& clocks_m2, ClockFilter& filter) {
  const Blink& blink = work.blink;
  std::vector<Index> anchors(blink.size());
  Vector weights(blink.size());
  for (Index i = 0; i < blink.size(); ++i) {
    const Link& link = blink.links[i];
    const double held_m2 = work.held[i] ? clocks_m2(link.column, link.column) : 0.0;
    anchors[i] = work.held[i] ? -1 : link.column;
    weights[i] = work.located.fit.los[i] / (link.variance_m2 + held_m2);
  }
  filter.observe(anchors, work.geometry, blink.covariance(work.geometry, weights), weights,
                 work.located.fit.residuals_m);
}

// Moves the fit along with the clocks' change.
LinearFix follow_clocks(const Vector& change_m, const ClockFilter& filter, Work& work) {
  const Blink& blink = work.blink;
  BlinkFit& fit = work.located.fit;
  Vector weights(blink.size());
  for (Index i = 0; i < blink.size(); ++i) {
    fit.residuals_m[i] -= change_m[blink.links[i].column];
    weights[i] = fit.los[i] / (blink.links[i].variance_m2 + work.systematic_m2[i]);
  }
  const Matrix4 covariance = blink.covariance(work.geometry, weights);
  const Eigen::Matrix4Xd gains = covariance.lazyProduct(work.geometry) * weights.asDiagonal();
  const Vector4 step = gains.lazyProduct(fit.residuals_m).cwiseMax(-1.0).cwiseMin(1.0);
  fit.state += step;
  fit.state.head<3>() = blink.box.clamp(fit.position());
  fit.residuals_m -= work.geometry.transpose().lazyProduct(step);

  LinearFix fix{fit.position(), gains.topRows<3>(), gains.topRows<3>(),
                covariance.topLeftCorner<3, 3>(), Matrix3::Zero()};
  if (work.held.any() && !work.held.all()) {
    constexpr double kFollowerWeight = 0.05;
    const Vector leading = work.held.select(weights, kFollowerWeight * weights);
    fix.calibration_gains =
        blink.covariance(work.geometry, leading).topRows<3>().lazyProduct(work.geometry) *
        leading.asDiagonal();
  }
  for (Index j = 0; j < blink.size(); ++j) {
    Vector4 shared_m2 = Vector4::Zero();
    for (Index i = 0; i < blink.size(); ++i) {
      shared_m2 += gains.col(i) * filter.offsets_m2(blink.links[i].column, blink.links[j].column);
    }
    fix.clocks_m2.noalias() += shared_m2.head<3>() * fix.gains.col(j).transpose();
    // What the weights allowed for is taken out here, and added in its exact form.
    fix.own_m2.noalias() -= (work.systematic_m2[j] / (fit.los[j] + 1e-9)) * fix.gains.col(j) *
                            fix.gains.col(j).transpose();
  }
  return fix;
}

FixStatus status_of(const Located& located, const FixCovariance& covariance) {
  if (!located.valid) {
    return kInconsistent;
  }
  if (!covariance.is_observable) {
    return kUnobservable;
  }
  if (!covariance.is_calibrated) {
    return kUncalibrated;
  }
  return covariance.is_elliptical ? kPublished : kTooWide;
}

TagFix describe(const Work& work, const FixCovariance& covariance, const ClockFilter& filter) {
  constexpr double kReportedAsLos = 0.25;  // a link is named as NLoS only at odds of 3 to 1
  const Located& located = work.located;
  TagFix fix;
  fix.status = status_of(located, covariance);
  fix.observable = covariance.is_observable;
  fix.served = located.consistent && covariance.is_observable;
  fix.state = located.fit.state;
  fix.state.head<3>() = located.valid ? located.fit.position() : work.hint.position;
  fix.covariance = covariance.published_m2;

  // An anchor that learned its clock from a wrong fix would confirm it. So that takes a link to
  // spare and little doubt, unless the filter has too few anchors to check any fix.
  const int unknowns = work.blink.box.unknowns();
  const bool checked = located.fit.inliers() > unknowns && located.ambiguity.variance_m2() < 0.25;
  const bool teaches = fix.served && located.unique && covariance.linear_m2 < 2.0 &&
                       (checked || filter.anchors.size() <= unknowns);
  fix.reference_m2 = teaches ? covariance.linear_m2 : std::numeric_limits<double>::infinity();

  fix.residuals_m.setConstant(filter.site_anchors(), std::numeric_limits<double>::quiet_NaN());
  for (Index i = 0; located.valid && i < work.blink.size(); ++i) {
    if (located.fit.los[i] > kReportedAsLos) {
      fix.residuals_m[work.blink.links[i].column] = located.fit.residuals_m[i];
    }
  }
  return fix;
}

}  // namespace

std::vector<TagFix> solve_tags(const std::vector<TagBlink>& blinks, const LinkModel& model,
                               const SiteErrors& site, bool gather, ClockFilter& filter,
                               LinkTally& tally, Vector& change_m) {
  const Index count = site.anchor_count();
  require(filter.site_anchors() == count && tally.judged.size() == count,
          "the filter and the tally must be of the site's anchors");
  const Matrix clocks_m2 = filter.offsets_m2();
  const Matrix errors_m2 = clocks_m2 + site.calibration_m2;
  const Locator locator{errors_m2, site.area, model, site.mirrored};

  std::vector<Work> works(blinks.size());
  for (std::size_t k = 0; k < blinks.size(); ++k) {
    const TagBlink& given = blinks[k];
    require(given.ranges_m.size() == count && given.variances_m2.size() == count &&
                given.wild.size() == count && static_cast<Index>(given.tag->links.size()) == count,
            "a blink and its tag must be of the site's anchors");
    Work& work = works[k];
    work.hint = given.tag->hint(given.host_s);
    work.blink = pseudoranges(given, work.hint, model, site, filter);
    require(work.blink.size() > work.blink.box.dimensions(), "a blink has too few links");
    work.located = locator.locate(work.blink, work.hint);
    rebias(given, site, work);
    work.geometry =
        work.blink.geometry(given.tag->linearization_point(work.located.fit.position()));
    weigh(site, clocks_m2, work);
    if (work.located.unique && !work.held.all()) {
      inform(work, clocks_m2, filter);
    }
  }

  change_m = gather ? Vector::Zero(count) : filter.update();

  std::vector<TagFix> fixes;
  fixes.reserve(blinks.size());
  for (std::size_t k = 0; k < blinks.size(); ++k) {
    Work& work = works[k];
    Tag& tag = *blinks[k].tag;
    const LinearFix fix = follow_clocks(change_m, filter, work);
    const FixCovariance covariance = fix_covariance(work.blink, work.located, fix, model, site);
    fixes.push_back(describe(work, covariance, filter));
    tag.record_ambiguity(blinks[k].host_s, work.located.ambiguity);
    if (work.located.valid) {
      tag.record(blinks[k].host_s, fix.position, covariance.hint_m2, fix.own_m2.trace());
      tally.add(work.blink, work.located, model, blinks[k].wild, tag);
    } else {
      tag.record_miss();
    }
  }
  return fixes;
}

}  // namespace jlas
