// Estimates when an anchor heard a blink, on the host's time line, from the anchor's counter.
//
//   host time = counter's epoch + ticks / tick rate + the network's delay
//
// The delay is never negative, so the quickest report of an interval gives the epoch (a minimum
// filter). Two intervals must agree on it. Until they do, as after a reboot, host time is used.
#pragma once

#include <cmath>
#include <deque>
#include <optional>
#include <vector>

#include "intake/pending_blink.hpp"

namespace jlas::intake {

class ReceptionTimes {
 public:
  ReceptionTimes(std::size_t anchor_count, double tick_hz, int counter_bits)
      : tick_s_(1 / tick_hz),
        wrap_s_(std::ldexp(1.0, counter_bits) / tick_hz),
        anchors_(anchor_count) {}

  double heard_s(const Stamp& stamp, double host_s);

 private:
  struct Anchor {
    double interval = -kInfinity;  // the number of the latest one
    std::deque<double> epochs_s;   // one for each of the latest intervals
    std::optional<double> agreed_s;
  };

  // The earliest of the epochs that agree with one of the last two, if any other does.
  [[nodiscard]] std::optional<double> agreed_s(const std::deque<double>& epochs_s) const;
  [[nodiscard]] double gap_s(double later_s, double earlier_s) const {
    return std::remainder(later_s - earlier_s, wrap_s_);
  }

  double tick_s_;
  double wrap_s_;
  std::vector<Anchor> anchors_;
};

}  // namespace jlas::intake
