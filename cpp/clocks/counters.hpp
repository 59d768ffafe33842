// Turns raw counter readings into pseudoranges. Ticks stay integers until differences are small.
#pragma once

#include <vector>

#include "clocks/filter.hpp"

namespace jlas {

using Ticks = Eigen::Matrix<std::uint64_t, Eigen::Dynamic, 1>;

// B blinks against the site's M anchors.
struct Arrivals {
  Ticks origins;       // the moment from which a blink's ranges count, on the common counter
  Vector times_s;      // from the filter's epoch
  Table ranges_m;      // less the clocks; NaN where there is no usable stamp
  TableOf<bool> wild;  // stamps that are further from their blink's others than any path explains
};

// Each anchor's counter reads the common counter + its base + the filter's offset.
struct Counters {
  double tick_hz;
  int bits;
  Indices bases;
  std::uint64_t epoch;  // of the filter, on the common counter
  double epoch_host_s;
  double reach_m;      // the most by which two true arrivals of one blink can differ
  double own_reach_m;  // and a beacon's stamp of its own blink, which has an antenna delay too

  // `senders` has the anchor that sent each blink, or -1.
  [[nodiscard]] Arrivals read(const ClockFilter& filter,
                              const Eigen::Ref<const TableOf<std::uint64_t>>& ticks,
                              const Eigen::Ref<const TableOf<bool>>& heard, const Vector& host_s,
                              const std::vector<Index>& senders) const;

  // The time from the epoch at which anchor m's counter, less its base, had this reading. Host time
  // only counts the wraps: 1 ms of its error at 20 ppm would be 6 m of range.
  [[nodiscard]] double time_s(const ClockFilter& filter, Index m, std::uint64_t reading,
                              double host_s) const;

 private:
  struct Stamp {
    Index anchor;
    std::uint64_t reading;  // less its base
  };

  [[nodiscard]] double difference(std::uint64_t later, std::uint64_t earlier) const;
  [[nodiscard]] Stamp most_agreed(const ClockFilter& filter, std::vector<Stamp> stamps) const;
};

}  // namespace jlas
