#include "intake/sender.hpp"

#include <cmath>
#include <utility>

namespace jlas::intake {
namespace {

constexpr int kIncompleteInARow = 4;
constexpr std::size_t kMostRecent = 128;  // two seconds of the fastest tag that has no numbers
constexpr std::size_t kMostIntervals = 15;

}  // namespace

Sender::Sender(const AnchorSet& every_anchor, int sequence_bits, bool is_tag)
    : sequences(sequence_bits), is_tag_(is_tag), half_cycle_(1U << (sequence_bits - 1)) {
  expect(every_anchor);
}

BlinkPtr Sender::open(const std::string& tag, std::uint32_t seq, double reported_s, double heard_s,
                      double now_s, std::shared_ptr<Burst> burst) {
  is_counting_ = !recent_.empty() && recent_.back()->seq != seq;
  auto blink = std::make_shared<PendingBlink>();
  blink->tag = tag;
  blink->seq = seq;
  blink->reported_s = reported_s;
  blink->heard_s = heard_s;
  blink->opened_s = now_s;
  blink->numbered = is_counting_ || recent_.empty();
  blink->stamps.reserve(expected_count_);
  ++open_blinks_;

  by_seq_.erase(seq ^ half_cycle_);  // A fast tag would come round to it while it is remembered.
  by_seq_[seq] = blink;
  while (recent_.size() >= kMostRecent ||
         (is_counting_ && !recent_.empty() && !recent_.front()->open)) {
    recent_.pop_front();
  }
  recent_.push_back(blink);
  if (!is_counting_ && !intervals_s_.empty()) {
    // Lost blinks only lengthen an interval, so a low quantile is the period.
    std::vector<double> sorted_s(intervals_s_.begin(), intervals_s_.end());
    std::sort(sorted_s.begin(), sorted_s.end());
    gate_s_ = std::min(sorted_s[sorted_s.size() / 5] / 2, kLongestWaitS);
  }

  if (burst_) {
    previous_burst_size_ = burst_->size - static_cast<std::size_t>(burst_ == burst);
  }
  burst_ = std::move(burst);
  return blink;
}

void Sender::close(PendingBlink& blink) {
  blink.open = false;
  --open_blinks_;
  ++burst_->closed;
}

BlinkPtr Sender::find(std::uint32_t seq) const {
  const auto found = by_seq_.find(seq);
  return found == by_seq_.end() ? nullptr : found->second;
}

BlinkPtr Sender::nearest(std::size_t anchor, double heard_s, double counter_s) {
  double& before_s = counters_s_.try_emplace(anchor, counter_s).first->second;
  if (counter_s != before_s) {
    intervals_s_.push_back(std::abs(counter_s - before_s));
    if (intervals_s_.size() > kMostIntervals) {
      intervals_s_.pop_front();
    }
  }
  before_s = counter_s;

  BlinkPtr nearest;
  double gap_s = gate_s_;
  for (auto each = recent_.rbegin(); each != recent_.rend(); ++each) {
    if (std::abs((*each)->heard_s - heard_s) < gap_s) {
      nearest = *each;
      gap_s = std::abs(nearest->heard_s - heard_s);
    } else if ((*each)->heard_s < heard_s - kLongestWaitS) {
      break;  // Delayed reports open blinks out of order, but by no more than this.
    }
  }
  return nearest;
}

std::vector<BlinkPtr> Sender::open_before(double heard_s) const {
  std::vector<BlinkPtr> earlier;
  for (const BlinkPtr& blink : recent_) {
    if (blink->open && blink->heard_s < heard_s) {
      const auto is_later = [&](const BlinkPtr& other) { return other->heard_s > blink->heard_s; };
      earlier.insert(std::find_if(earlier.begin(), earlier.end(), is_later), blink);
    }
  }
  return earlier;
}

void Sender::expect(const AnchorSet& anchors) {
  if (anchors != expected_) {
    expected_ = anchors;
    expected_count_ = std::max(anchors.count(), kFewestReports);
  }
  incomplete_blinks_ = 0;
  heard_incomplete_.reset();
}

void Sender::note_incomplete(const PendingBlink& blink) {
  heard_incomplete_ |= blink.anchors;
  if (++incomplete_blinks_ >= kIncompleteInARow) {
    expect(heard_incomplete_);
  }
}

}  // namespace jlas::intake
