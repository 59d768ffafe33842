// Learns how long each anchor's reports take, and so how long a blink should wait for them.
//
// A lag is the time from a blink's first report to a given anchor's report of it.
#pragma once

#include <deque>
#include <vector>

#include "intake/pending_blink.hpp"

namespace jlas::intake {

inline constexpr double kFirstWaitS = 0.08;  // covers any wired network
// Wi-Fi holds frames back for up to ten beacon intervals, and an older pose is of no use.
inline constexpr double kLongestWaitS = 1.0;
inline constexpr std::size_t kFewestLags = 10;  // from which a wait is learned

class Delays {
 public:
  struct Summary {
    std::size_t anchor = 0;
    double wait_s = 0.0;
    double median_s = 0.0;
    std::size_t lags = 0;
    std::size_t late = 0;  // lags that are longer than any blink waits
    double late_s = 0.0;   // the 90th percentile of those
  };

  // A `window_s` other than 0 is the wait for every anchor.
  Delays(std::size_t anchor_count, double window_s);

  void add(std::size_t anchor, double lag_s);
  void take_back(std::size_t anchor);  // its latest lag, unless that has been learned from

  // Learns from the new lags, if that is due.
  void review(double now_s);

  [[nodiscard]] double shortest_wait_s() const { return shortest_wait_s_; }
  [[nodiscard]] double wait_s(std::size_t anchor) const { return anchors_[anchor].wait_s; }
  [[nodiscard]] double longest_wait_s(const AnchorSet& anchors) const;

  // Of the anchors that have enough lags, and have reported since this time.
  [[nodiscard]] std::vector<Summary> summaries(double since_s) const;
  [[nodiscard]] std::size_t new_lags() const { return new_lags_; }

 private:
  struct Anchor {
    std::vector<double> new_lags_s;  // since the last review
    std::deque<double> lags_s;       // a sample of each of the latest reviews' lags
    double wait_s = 0.0;
    double heard_s = -kInfinity;
  };

  double window_s_;
  double shortest_wait_s_;
  std::vector<Anchor> anchors_;
  std::size_t new_lags_ = 0;
  double due_s_ = -kInfinity;
};

}  // namespace jlas::intake
