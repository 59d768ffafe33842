// What is kept about each id: which anchors hear it, and its latest blinks.
#pragma once

#include <deque>
#include <memory>
#include <unordered_map>
#include <vector>

#include "intake/delays.hpp"
#include "intake/pending_blink.hpp"
#include "intake/sequences.hpp"

namespace jlas::intake {

// Blinks that began within a few milliseconds of each other, from tags and fixed transmitters.
struct Burst {
  double begun_s = -kInfinity;
  std::size_t size = 0;
  std::size_t closed = 0;
};

class Sender {
 public:
  Sender(const AnchorSet& every_anchor, int sequence_bits, bool is_tag);

  BlinkPtr open(const std::string& tag, std::uint32_t seq, double reported_s, double heard_s,
                double now_s, std::shared_ptr<Burst> burst);
  void close(PendingBlink& blink);

  // The latest blink with this sequence number, or null.
  [[nodiscard]] BlinkPtr find(std::uint32_t seq) const;
  void forget(std::uint32_t seq) { by_seq_.erase(seq); }

  // For a tag without sequence numbers: the blink within half a period of this time, or null.
  // `counter_s` is the anchor's stamp in seconds, from which the period is learned.
  BlinkPtr nearest(std::size_t anchor, double heard_s, double counter_s);

  // The open blinks that were heard before this time, the earliest first.
  [[nodiscard]] std::vector<BlinkPtr> open_before(double heard_s) const;

  // A blink is complete when it has as many reports as there are expected anchors.
  [[nodiscard]] bool is_complete(const PendingBlink& blink) const {
    return blink.stamps.size() >= expected_count_;
  }
  [[nodiscard]] AnchorSet missing(const PendingBlink& blink) const {
    return expected_ & ~blink.anchors;
  }
  void expect(const AnchorSet& anchors);
  // After some incomplete blinks in a row, it expects only the anchors that heard any of them.
  void note_incomplete(const PendingBlink& blink);

  // Whether blinks of its latest burst are still open, or, by the burst before, still to come.
  [[nodiscard]] bool awaits_burst() const {
    return burst_->closed < std::max(burst_->size, previous_burst_size_);
  }
  [[nodiscard]] bool is_tag() const { return is_tag_; }  // and not a reference or a beacon
  [[nodiscard]] bool is_counting() const { return is_counting_; }
  [[nodiscard]] bool has_open_blinks() const { return open_blinks_ > 0; }

  Sequences sequences;
  BlinkPtr last_locatable;  // the latest closed blink that had enough reports

 private:
  bool is_tag_;
  std::uint32_t half_cycle_;
  bool is_counting_ = false;  // its last two blinks had different sequence numbers
  std::size_t open_blinks_ = 0;
  std::unordered_map<std::uint32_t, BlinkPtr> by_seq_;
  std::deque<BlinkPtr> recent_;  // in the order in which they were opened

  AnchorSet expected_;
  std::size_t expected_count_ = 0;
  int incomplete_blinks_ = 0;  // in a row
  AnchorSet heard_incomplete_;

  std::shared_ptr<Burst> burst_;
  std::size_t previous_burst_size_ = std::numeric_limits<std::size_t>::max();

  std::unordered_map<std::size_t, double> counters_s_;  // each anchor's latest stamp
  std::deque<double> intervals_s_;                      // between an anchor's successive stamps
  double gate_s_ = kLongestWaitS;
};

}  // namespace jlas::intake
