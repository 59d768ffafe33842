#include "intake/gatherer.hpp"

#include <cmath>

namespace jlas::intake {
namespace {

constexpr double kBurstS = 0.004;  // Blinks that begin within this are solved together on any site.
constexpr double kRateMemoryS = 0.5;
// Tags' blinks in `instant_s`. With the fewer, a pose does not wait; with the more, all of it.
constexpr double kFewBlinks = 4;
constexpr double kManyBlinks = 12;
constexpr std::size_t kLargeInstant = 24;  // Waiting for more blinks than this saves little work.
constexpr std::size_t kLargestInstant = 256;
constexpr double kWaitAfterTimeoutS = 0.015;  // for a blink that a lost report has delayed already

}  // namespace

std::shared_ptr<Burst> Gatherer::count(double now_s, bool is_tag) {
  if (now_s > burst_->begun_s + kBurstS) {
    rate_hz_ *= std::exp((burst_->begun_s - now_s) / kRateMemoryS);
    burst_ = std::make_shared<Burst>(Burst{now_s});
  }
  ++burst_->size;
  rate_hz_ += is_tag ? 1 / kRateMemoryS : 0.0;
  return burst_;
}

void Gatherer::add(const BlinkPtr& blink, const Sender& sender, std::optional<std::int64_t> twin,
                   double now_s, std::size_t sender_count) {
  if (tags_.count(blink->tag) > 0) {
    emit();
  }
  if (blinks_.empty()) {
    begun_s_ = now_s;
  }
  blinks_.push_back(blink);
  tags_.insert(blink->tag);
  if (twin) {
    twins_.emplace_back(blink->tag, *twin);
  }

  const double wait_s = blink->timed_out ? std::min(instant_s_, kWaitAfterTimeoutS) : instant_s_;
  due_s_ = std::min(due_s_, now_s + wait_s);
  if (prompt_ && sender.is_tag() && pose_due_s_ == kInfinity) {
    pose_due_s_ = now_s + worthwhile_wait_s();
  }
  early_s_ = pose_due_s_ + (sender.awaits_burst() ? kBurstS : 0.0);
  if (blinks_.size() >= kLargeInstant) {
    early_s_ = std::min(early_s_, begun_s_ + kBurstS);
  }
  if (blinks_.size() >= std::min(sender_count, kLargestInstant) || due_s() <= now_s) {
    emit();
  }
}

void Gatherer::emit() {
  due_s_ = early_s_ = pose_due_s_ = kInfinity;
  if (blinks_.empty()) {
    return;
  }
  std::sort(blinks_.begin(), blinks_.end(), [](const BlinkPtr& a, const BlinkPtr& b) {
    return a->sent_s() == b->sent_s() ? a->tag < b->tag : a->sent_s() < b->sent_s();
  });
  const auto rows = static_cast<Index>(blinks_.size());
  const auto columns = static_cast<Index>(anchor_count_);
  Instant& instant = instants.emplace_back();
  instant.times_s.resize(rows);
  instant.reported_s.resize(rows);
  instant.ticks.setZero(rows, columns);
  instant.heard.setConstant(rows, columns, false);
  Index row = 0;
  for (const BlinkPtr& blink : blinks_) {
    blink->solved = true;
    instant.tags.push_back(blink->tag);
    instant.seqs.push_back(blink->seq);
    instant.times_s[row] = blink->sent_s();
    instant.reported_s[row] = blink->reported_s;
    for (const Stamp& stamp : blink->stamps) {
      instant.ticks(row, static_cast<Index>(stamp.anchor)) = stamp.ticks;
      instant.heard(row, static_cast<Index>(stamp.anchor)) = true;
    }
    ++row;
  }
  instant.twins = std::exchange(twins_, {});
  blinks_.clear();
  tags_.clear();
}

double Gatherer::worthwhile_wait_s() const {
  const double expected_blinks = rate_hz_ * instant_s_;
  return std::max((expected_blinks - kFewBlinks) / (kManyBlinks - kFewBlinks), 0.0) * instant_s_;
}

}  // namespace jlas::intake
