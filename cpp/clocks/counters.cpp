#include "clocks/counters.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace jlas {
namespace {

constexpr double kHostErrorS = 6.0;  // a blink whose ticks and host time differ by more is unusable
constexpr double kSameBlinkS = 1e-3;

std::uint64_t whole_ticks(double ticks) {
  return std::abs(ticks) < 1e18 ? static_cast<std::uint64_t>(std::llround(ticks)) : 0;
}

}  // namespace

// On a counter that wraps, the value nearest to zero.
double Counters::difference(std::uint64_t later, std::uint64_t earlier) const {
  const int spare = 64 - bits;
  return static_cast<double>(static_cast<std::int64_t>((later - earlier) << spare) >> spare);
}

double Counters::time_s(const ClockFilter& filter, Index m, std::uint64_t reading,
                        double host_s) const {
  const double about_s = host_s - epoch_host_s;
  if (!filter.runs_free()) {
    return about_s;
  }
  const double wrap_s = std::ldexp(1.0, bits) / tick_hz;
  double own_s = difference(reading, epoch) / tick_hz;
  own_s += std::round((about_s - own_s) / wrap_s) * wrap_s;
  return (own_s * kLightSpeed - filter.offset_m(m, 0.0)) / (kLightSpeed + filter.skew_m_s(m));
}

// The middle one of the largest group of stamps that agree on when their blink came.
Counters::Stamp Counters::most_agreed(const ClockFilter& filter, std::vector<Stamp> stamps) const {
  const auto agree = [this](const Stamp& one, const Stamp& other) {
    return std::abs(difference(one.reading, other.reading)) <= kSameBlinkS * tick_hz;
  };
  Stamp seed = stamps.front();
  Index most = 0;
  for (const Stamp& stamp : stamps) {
    const Index count = std::count_if(stamps.begin(), stamps.end(),
                                      [&](const Stamp& other) { return agree(stamp, other); });
    seed = count > most ? stamp : seed;
    most = std::max(most, count);
  }
  const double since_s = difference(seed.reading, epoch) / tick_hz;
  std::vector<std::pair<double, std::size_t>> ranges;
  for (std::size_t k = 0; k < stamps.size(); ++k) {
    const double range_m = (difference(stamps[k].reading, seed.reading) * kLightSpeed / tick_hz) -
                           filter.offset_m(stamps[k].anchor, since_s);
    if (agree(seed, stamps[k]) && !std::isnan(range_m)) {
      ranges.emplace_back(range_m, k);
    }
  }
  std::sort(ranges.begin(), ranges.end());
  return ranges.empty() ? seed : stamps[ranges[ranges.size() / 2].second];
}

Arrivals Counters::read(const ClockFilter& filter,
                        const Eigen::Ref<const TableOf<std::uint64_t>>& ticks,
                        const Eigen::Ref<const TableOf<bool>>& heard, const Vector& host_s,
                        const std::vector<Index>& senders) const {
  const Index blinks = host_s.size();
  const Index count = filter.site_anchors();
  require(has_shape(ticks, blinks, count) && has_shape(heard, blinks, count) &&
              static_cast<Index>(senders.size()) == blinks && bases.size() == count,
          "the stamps need a row for each blink, and a column for each anchor");
  require(bits >= 1 && bits <= 64, "a counter has from 1 to 64 bits");
  const double tick_m = kLightSpeed / tick_hz;
  constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
  Arrivals arrivals{Ticks::Zero(blinks), host_s.array() - epoch_host_s,
                    Table::Constant(blinks, count, kNone), TableOf<bool>::Zero(blinks, count)};

  std::vector<Stamp> stamps;
  for (Index row = 0; row < blinks; ++row) {
    stamps.clear();
    for (const Index m : filter.anchors) {
      if (heard(row, m)) {
        stamps.push_back({m, ticks(row, m) - static_cast<std::uint64_t>(bases[m])});
      }
    }
    // Reads the blink at the time that one stamp gives it. Returns whether all stamps agree.
    const auto read_against = [&](const Stamp& lead) {
      const double time = time_s(filter, lead.anchor, lead.reading, host_s[row]);
      const std::uint64_t origin =
          lead.reading - whole_ticks(filter.offset_m(lead.anchor, time) / tick_m);
      const bool timely = std::abs(time - host_s[row] + epoch_host_s) < kHostErrorS;
      for (const auto& [m, reading] : stamps) {
        const double range_m = (difference(reading, origin) * tick_m) - filter.offset_m(m, time);
        const bool wild = !(std::abs(range_m) <= (m == senders[row] ? own_reach_m : reach_m));
        arrivals.wild(row, m) = wild;
        arrivals.ranges_m(row, m) = timely && !wild ? range_m : kNone;
      }
      arrivals.origins[row] = origin;
      arrivals.times_s[row] = time;
      return !arrivals.wild.row(row).any();
    };
    if (!stamps.empty() && !read_against(stamps.front())) {
      read_against(most_agreed(filter, stamps));
    }
  }
  return arrivals;
}

}  // namespace jlas
