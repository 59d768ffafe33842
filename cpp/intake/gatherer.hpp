// Gathers closed blinks into instants, since many are cheaper to solve together.
//
// An instant is due `instant_s` after its first blink was closed. It leaves early if it holds a
// tag's blink and too few others would join it to be worth the pose's delay.
#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <unordered_set>
#include <utility>
#include <vector>

#include "intake/pending_blink.hpp"
#include "intake/sender.hpp"
#include "types.hpp"

namespace jlas::intake {

// The fields of Python's `Instant`.
struct Instant {
  std::vector<std::string> tags;
  std::vector<std::uint32_t> seqs;
  Vector times_s;
  TableOf<std::uint64_t> ticks;
  TableOf<bool> heard;
  Vector reported_s;
  std::vector<std::pair<std::string, std::int64_t>> twins;
};

class Gatherer {
 public:
  // Unless it is `prompt`, only a large instant leaves early.
  Gatherer(std::size_t anchor_count, double instant_s, bool prompt)
      : anchor_count_(anchor_count), instant_s_(instant_s), prompt_(prompt) {}

  // Counts a blink that has just been opened, and returns its burst.
  std::shared_ptr<Burst> count(double now_s, bool is_tag);

  // `twin` labels the transmitter if its id is shared. An instant with a blink of each of the
  // `sender_count` is full.
  void add(const BlinkPtr& blink, const Sender& sender, std::optional<std::int64_t> twin,
           double now_s, std::size_t sender_count);

  // When `emit` must be called.
  [[nodiscard]] double due_s() const { return more_in_hand ? due_s_ : std::min(due_s_, early_s_); }
  void emit();

  std::vector<Instant> instants;
  bool more_in_hand = false;  // More reports have come already, so waiting for them is free.

 private:
  // How long a tag's blink waits for others: the more would come, the more of `instant_s`.
  [[nodiscard]] double worthwhile_wait_s() const;

  std::size_t anchor_count_;
  double instant_s_;
  bool prompt_;
  std::shared_ptr<Burst> burst_ = std::make_shared<Burst>();
  double rate_hz_ = 0.0;  // of the tags' blinks

  // The next instant.
  std::vector<BlinkPtr> blinks_;
  std::unordered_set<std::string> tags_;
  std::vector<std::pair<std::string, std::int64_t>> twins_;
  double begun_s_ = 0.0;
  double due_s_ = kInfinity;
  double early_s_ = kInfinity;
  double pose_due_s_ = kInfinity;  // when its first blink of a tag has waited long enough
};

}  // namespace jlas::intake
