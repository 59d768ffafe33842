// Files reports into blinks: by tag and sequence number, or by time where a tag has no numbers.
//
// A blink is closed when all the anchors that usually hear its tag have reported, or when the
// slowest of the missing ones should have. Closed blinks go to the `Gatherer`.
#pragma once

#include <deque>
#include <functional>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "intake/delays.hpp"
#include "intake/gatherer.hpp"
#include "intake/pending_blink.hpp"
#include "intake/reception_times.hpp"
#include "intake/sender.hpp"

namespace jlas::intake {

struct Report {
  double host_s = 0.0;
  std::string tag;
  std::uint32_t seq = 0;
  Stamp stamp;
};

class Bundler {
 public:
  struct Options {
    std::size_t anchor_count = 0;
    std::unordered_set<std::string> fixed_ids;  // of the references and the anchors
    double tick_hz = 0.0;
    int counter_bits = 0;
    int sequence_bits = 0;
    double window_s = 0.0;
    double instant_s = 0.0;
    bool prompt = false;
    double memory_s = 0.0;  // Blinks are kept so long, so that late reports start no new ones.
    std::size_t most_tags = 0;
    std::size_t most_open_blinks = 0;
  };

  // It is told of each report that is not used: the kind of refusal, and the tag.
  using Refuse = std::function<void(const char*, const std::string&)>;

  Bundler(Options options, Refuse refuse);

  // `now_s` is the latest host time so far, of this report or another.
  void add(double now_s, const Report& report);

  // Lets time pass. Infinity closes every blink.
  void advance(double now_s);

  // The next time at which `advance` may close a blink or emit an instant.
  [[nodiscard]] double deadline_s() const;

  // Whether more reports have come already. If so, no instant leaves early.
  void expect_more(bool in_hand) { gatherer_.more_in_hand = in_hand; }

  [[nodiscard]] bool has_instants() const { return !gatherer_.instants.empty(); }
  std::vector<Instant> take_instants() { return std::exchange(gatherer_.instants, {}); }

  // How often each anchor gave a blink a second, different stamp. It is empty if none did.
  std::vector<int> take_second_stamps() { return std::exchange(second_stamps_, {}); }

  [[nodiscard]] bool has_begun(const std::string& tag, std::uint32_t seq) const;
  [[nodiscard]] std::vector<std::string> shared_ids(double now_s) const;
  [[nodiscard]] const Delays& delays() const { return delays_; }
  [[nodiscard]] std::uint64_t largest_ticks() const { return counter_mask_; }

  // How many blinks, deadlines and lags it holds.
  [[nodiscard]] std::size_t size() const;

  // Frees what is kept about a tag, unless it has just begun another blink.
  void forget(const std::string& tag);

 private:
  struct Deadline {
    double time_s = 0.0;
    std::uint64_t order = 0;  // breaks ties
    BlinkPtr blink;

    bool operator>(const Deadline& other) const {
      return std::pair(time_s, order) > std::pair(other.time_s, other.order);
    }
  };

  void open(double now_s, const Report& report);
  void file(const BlinkPtr& blink, Sender& sender, double now_s, const Report& report);
  [[nodiscard]] bool is_duplicate(const PendingBlink& blink, const Sender& sender, double now_s,
                                  const Stamp& stamp) const;
  void wait(const BlinkPtr& blink, double deadline_s);
  void wait_or_close(const BlinkPtr& blink, Sender& sender, double now_s);
  [[nodiscard]] double lateness_s(const PendingBlink& blink, const Sender& sender,
                                  double now_s) const;
  void drop(PendingBlink& blink, Sender& sender, double lateness_s);
  void close(const BlinkPtr& blink, Sender& sender, double now_s);
  Deadline pop_deadline();
  void forget_oldest_blink();

  Options options_;
  Refuse refuse_;
  std::uint64_t counter_mask_;
  AnchorSet every_anchor_;
  Delays delays_;
  ReceptionTimes reception_times_;
  Gatherer gatherer_;
  std::unordered_map<std::string, Sender> senders_;
  std::deque<BlinkPtr> remembered_;  // the oldest first
  std::vector<Deadline> deadlines_;  // a heap, which may hold closed blinks too
  std::vector<int> second_stamps_;
  std::uint64_t deadline_count_ = 0;
  std::size_t open_blinks_ = 0;
  double advanced_s_ = -kInfinity;  // the time of the latest `advance`
  double reached_s_ = -kInfinity;   // the furthest that time has run, with or without reports
};

}  // namespace jlas::intake
