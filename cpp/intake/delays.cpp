#include "intake/delays.hpp"

#include <functional>
#include <utility>

namespace jlas::intake {
namespace {

constexpr double kReviewS = 0.5;
// So many lags bring a review forward, which bounds the memory while host time stands still.
constexpr std::size_t kMostNewLags = 500'000;
constexpr std::size_t kLagsPerReview = 32;
constexpr std::size_t kMostLags = 10 * kLagsPerReview;
// A lag of over twice this quantile is an outlier, and is not waited for.
constexpr double kUsualShare = 0.9;
// The wait is the longest lag that is no outlier, times a factor and plus a margin.
constexpr double kMarginFactor = 1.1;
constexpr double kMarginS = 0.003;

// The value that sorting would put at `rank`.
double ranked(std::vector<double>& values, std::size_t rank) {
  const auto place = values.begin() + static_cast<std::ptrdiff_t>(rank);
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

std::size_t count_over(const std::vector<double>& lags_s, double limit_s) {
  const auto is_over = [limit_s](double lag_s) { return lag_s > limit_s; };
  return static_cast<std::size_t>(std::count_if(lags_s.begin(), lags_s.end(), is_over));
}

double learned_wait_s(std::vector<double> lags_s) {
  const std::size_t timely = lags_s.size() - count_over(lags_s, kLongestWaitS);
  if (timely <= lags_s.size() / 2) {
    return kFirstWaitS;  // An anchor that is mostly too late is not waited for.
  }
  const auto usual = static_cast<std::size_t>(kUsualShare * static_cast<double>(timely));
  const double fence_s = std::clamp(2 * ranked(lags_s, usual), kFirstWaitS, kLongestWaitS);
  double longest_s = -kInfinity;
  for (const double lag_s : lags_s) {
    longest_s = lag_s <= fence_s ? std::max(longest_s, lag_s) : longest_s;
  }
  return (kMarginFactor * longest_s) + kMarginS;
}

}  // namespace

Delays::Delays(std::size_t anchor_count, double window_s)
    : window_s_(window_s),
      shortest_wait_s_(window_s > 0 ? window_s : kFirstWaitS),
      anchors_(anchor_count, Anchor{{}, {}, shortest_wait_s_}) {}

void Delays::add(std::size_t anchor, double lag_s) {
  anchors_[anchor].new_lags_s.push_back(lag_s);
  ++new_lags_;
}

void Delays::take_back(std::size_t anchor) {
  if (!anchors_[anchor].new_lags_s.empty()) {
    anchors_[anchor].new_lags_s.pop_back();
    --new_lags_;
  }
}

void Delays::review(double now_s) {
  if (now_s < due_s_ && new_lags_ < kMostNewLags) {
    return;
  }
  due_s_ = now_s + kReviewS;
  new_lags_ = 0;
  shortest_wait_s_ = kInfinity;
  for (Anchor& anchor : anchors_) {
    if (std::vector<double> fresh_s = std::exchange(anchor.new_lags_s, {}); !fresh_s.empty()) {
      // The sample is of evenly spaced quantiles, and includes the longest lag.
      std::sort(fresh_s.begin(), fresh_s.end(), std::greater<>());
      const std::size_t stride = (fresh_s.size() + kLagsPerReview - 1) / kLagsPerReview;
      for (std::size_t i = 0; i < fresh_s.size(); i += stride) {
        anchor.lags_s.push_back(fresh_s[i]);
      }
      while (anchor.lags_s.size() > kMostLags) {
        anchor.lags_s.pop_front();
      }
      anchor.heard_s = now_s;
      if (window_s_ == 0 && anchor.lags_s.size() >= kFewestLags) {
        anchor.wait_s = learned_wait_s({anchor.lags_s.begin(), anchor.lags_s.end()});
      }
    }
    shortest_wait_s_ = std::min(shortest_wait_s_, anchor.wait_s);
  }
}

double Delays::longest_wait_s(const AnchorSet& anchors) const {
  double longest_s = shortest_wait_s_;
  for (std::size_t m = 0; m < anchors_.size(); ++m) {
    longest_s = anchors[m] ? std::max(longest_s, anchors_[m].wait_s) : longest_s;
  }
  return longest_s;
}

std::vector<Delays::Summary> Delays::summaries(double since_s) const {
  std::vector<Summary> summaries;
  for (std::size_t m = 0; m < anchors_.size(); ++m) {
    const Anchor& anchor = anchors_[m];
    if (anchor.lags_s.size() >= kFewestLags && anchor.heard_s > since_s) {
      std::vector<double> lags_s(anchor.lags_s.begin(), anchor.lags_s.end());
      const std::size_t count = lags_s.size();
      const std::size_t late = count_over(lags_s, window_s_ > 0 ? window_s_ : kLongestWaitS);
      const double late_s = late > 0 ? ranked(lags_s, count - 1 - (late / 10)) : 0.0;
      summaries.push_back({m, anchor.wait_s, ranked(lags_s, count / 2), count, late, late_s});
    }
  }
  return summaries;
}

}  // namespace jlas::intake
