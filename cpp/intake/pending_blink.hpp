// A blink while its reports come in, and for some seconds after it was solved.
#pragma once

#include <algorithm>
#include <bitset>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <vector>

namespace jlas::intake {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr std::size_t kMostAnchors = 1024;
inline constexpr std::size_t kFewestReports = 3;  // from which a blink can be located
inline constexpr double kWiredJitterS = 0.03;

using AnchorSet = std::bitset<kMostAnchors>;

struct Stamp {
  std::size_t anchor = 0;
  std::uint64_t ticks = 0;
};

struct PendingBlink {
  std::string tag;
  std::uint32_t seq = 0;
  double reported_s = 0.0;  // the earliest host time of its reports
  double heard_s = 0.0;     // when its first anchor heard it, by that anchor's counter
  double opened_s = 0.0;    // the time at which its first report was filed
  bool numbered = true;     // its sequence number differs from that of the tag's previous blink

  std::vector<Stamp> stamps;  // in order of arrival
  AnchorSet anchors;          // those of `stamps`

  bool open = true;        // it still waits for reports
  bool overdue = false;    // it has waited for the quickest anchors, and now waits for slower ones
  bool timed_out = false;  // it was closed with a report missing
  bool solved = false;     // it has left in an instant, so a further report is late

  // The blink's time. The counter's estimate is used if the network delayed the first report.
  [[nodiscard]] double sent_s() const {
    return reported_s > heard_s + kWiredJitterS ? heard_s : reported_s;
  }

  // The stamp of an anchor that is in `anchors`.
  [[nodiscard]] std::uint64_t ticks_of(std::size_t anchor) const {
    const auto is_its = [anchor](const Stamp& stamp) { return stamp.anchor == anchor; };
    return std::find_if(stamps.begin(), stamps.end(), is_its)->ticks;
  }
};

using BlinkPtr = std::shared_ptr<PendingBlink>;

}  // namespace jlas::intake
