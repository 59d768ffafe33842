// Errors that each blink repeats. A filter would average them away as if they were noise, so their
// effect on the position is kept apart, as in a consider analysis.
#include <cmath>

#include "tracking/filter.hpp"

namespace jlas::tracking {

// If a blink has the gain K on its ranges, whose Jacobian is G, the sensitivity S of the position
// to constant errors of the ranges becomes S + K (I - G S). That does not shrink with more blinks.
void Filter::follow_systematic_errors(const LinkTable& links, const Blink& blink,
                                      const Explanations& found, const Vector3& position) {
  Eigen::Matrix3Xd gains = Eigen::Matrix3Xd::Zero(3, model_->anchor_count());
  Matrix3 replaced = Matrix3::Zero();  // K G
  for (Index i = 0; i < blink.size(); ++i) {
    const Link& link = blink.links[i];
    for (const Explanation& each : found.beam) {
      if (each.los[i]) {
        const Vector4 jacobian = link.jacobian(each.linearization_point);
        const Vector3 gain =
            each.covariance.topRows<3>() * jacobian * (each.weight / link.variance_m2);
        gains.col(link.column) += gain;
        replaced.noalias() += gain * jacobian.head<3>().transpose();
      }
    }
  }
  sensitivity_ += (gains - replaced.lazyProduct(sensitivity_)).eval();

  Eigen::Matrix3Xd cross_m2 = sensitivity_.lazyProduct(links.systematic_m2);
  cross_m2 += square(priors_.link_bias_m) * sensitivity_;
  const Matrix3 of_links_m2 = cross_m2.lazyProduct(sensitivity_.transpose());
  const Matrix3 all_m2 = of_links_m2 + model_->position_covariance(position, sensitivity_);
  systematic_m2_ = (all_m2 + all_m2.transpose()) / 2.0;
  link_bias_m2_ = of_links_m2.diagonal().head<2>().mean();
}

// A new calibration changes the ranges, which would pass for motion. So the position moves at once
// by S times that change, and becomes less certain.
void Filter::recalibrate(const LinkTable& links) {
  if (links.model == model_) {
    return;
  }
  const Vector3 position = merged_.position();
  Vector change_m = links.corrections_m - corrections_m_;
  for (Index m = 0; m < change_m.size(); ++m) {
    change_m[m] += links.model->range_m(position, m) - model_->range_m(position, m);
  }
  model_ = links.model;
  corrections_m_ = links.corrections_m;

  // The change's variance among the links, each by the say that it had in the position.
  Vector shares = sensitivity_.colwise().squaredNorm();
  shares /= shares.sum() + 1e-300;
  const double warp_m2 = shares.dot((change_m.array() - shares.dot(change_m)).square().matrix());
  for (Hypothesis& each : hypotheses_) {
    each.mean.segment<3>(kPosition) -= sensitivity_ * change_m;
    each.covariance.diagonal().head(platform_.climbs() ? 3 : 2).array() += warp_m2;
  }
}

}  // namespace jlas::tracking
