#include "intake/reception_times.hpp"

#include "intake/delays.hpp"

namespace jlas::intake {
namespace {

constexpr double kIntervalS = 1.1 * kLongestWaitS;  // so that each has a report with no long delay
constexpr double kAgreementS = 0.1;
constexpr std::size_t kIntervals = 6;

}  // namespace

double ReceptionTimes::heard_s(const Stamp& stamp, double host_s) {
  if (wrap_s_ < 2 * kIntervalS) {  // A delay could not be told from a wrap of the counter.
    return host_s;
  }
  Anchor& anchor = anchors_[stamp.anchor];
  const double epoch_s = host_s - (static_cast<double>(stamp.ticks) * tick_s_);
  if (const double interval = std::floor(host_s / kIntervalS); interval > anchor.interval) {
    anchor.interval = interval;
    anchor.agreed_s = agreed_s(anchor.epochs_s);
    anchor.epochs_s.push_back(epoch_s);
    if (anchor.epochs_s.size() > kIntervals) {
      anchor.epochs_s.pop_front();
    }
  } else if (gap_s(epoch_s, anchor.epochs_s.back()) < 0) {
    anchor.epochs_s.back() = epoch_s;
  }
  const double delay_s = anchor.agreed_s ? gap_s(epoch_s, *anchor.agreed_s) : kInfinity;
  return -kAgreementS < delay_s && delay_s < kIntervalS ? host_s - delay_s : host_s;
}

std::optional<double> ReceptionTimes::agreed_s(const std::deque<double>& epochs_s) const {
  for (std::size_t age = 1; age <= std::min<std::size_t>(2, epochs_s.size()); ++age) {
    const double recent_s = epochs_s[epochs_s.size() - age];
    int agreeing = 0;
    double earliest_s = 0.0;
    for (const double epoch_s : epochs_s) {
      if (const double gap = gap_s(epoch_s, recent_s); std::abs(gap) < kAgreementS) {
        ++agreeing;
        earliest_s = std::min(earliest_s, gap);
      }
    }
    if (agreeing > 1) {
      return recent_s + earliest_s;
    }
  }
  return std::nullopt;
}

}  // namespace jlas::intake
