#include "intake/bundler.hpp"

#include <cmath>

#include "types.hpp"

namespace jlas::intake {
namespace {

constexpr double kEchoS = 1e-4;  // Two stamps of one anchor within this are of the same blink.
constexpr double kShortestPeriodS = 0.01;
constexpr double kTidyS = 0.1;                 // between two looks for blinks to forget
constexpr std::size_t kRememberedPerOpen = 4;  // This bounds memory while host time stands still.
constexpr std::size_t kUsualReports = 32;      // of a blink
constexpr double kLargestTimeS = 1e15;

Bundler::Options checked(Bundler::Options options) {
  require(0 < options.anchor_count && options.anchor_count <= kMostAnchors,
          "a site has 1 to 1024 anchors");
  require(1 <= options.tick_hz && options.tick_hz < kInfinity, "the tick rate is out of range");
  require(1 <= options.counter_bits && options.counter_bits <= 64, "a counter has 1 to 64 bits");
  require(2 <= options.sequence_bits && options.sequence_bits <= 32,
          "a sequence number has 2 to 32 bits");
  for (const double span_s : {options.window_s, options.instant_s, options.memory_s}) {
    require(0 <= span_s && span_s < kLargestTimeS, "a duration must be finite and not negative");
  }
  return options;
}

}  // namespace

Bundler::Bundler(Options options, Refuse refuse)
    : options_(checked(std::move(options))),
      refuse_(std::move(refuse)),
      counter_mask_(~std::uint64_t{0} >> (64 - options_.counter_bits)),
      every_anchor_(~AnchorSet() >> (kMostAnchors - options_.anchor_count)),
      delays_(options_.anchor_count, options_.window_s),
      reception_times_(options_.anchor_count, options_.tick_hz, options_.counter_bits),
      gatherer_(options_.anchor_count, options_.instant_s, options_.prompt) {}

void Bundler::add(double now_s, const Report& report) {
  const Stamp& stamp = report.stamp;
  require(stamp.anchor < options_.anchor_count, "there is no such anchor");
  require(std::abs(now_s) < kLargestTimeS && std::abs(report.host_s) < kLargestTimeS,
          "a report's times must be finite");
  if (now_s >= std::min(deadline_s(), advanced_s_ + kTidyS)) {
    advance(now_s);
  }
  const auto known = senders_.find(report.tag);
  BlinkPtr blink = known == senders_.end() ? nullptr : known->second.find(report.seq);
  if (blink && !blink->numbered) {
    blink = known->second.nearest(stamp.anchor, reception_times_.heard_s(stamp, report.host_s),
                                  static_cast<double>(stamp.ticks) / options_.tick_hz);
  }

  if (blink && !blink->anchors[stamp.anchor]) {
    double lag_s = now_s - blink->opened_s;
    const bool is_late = blink->solved;
    if (is_late) {  // It may have come after a pause in all reports, which `now_s` does not show.
      lag_s = std::max(lag_s, std::min(reached_s_ - blink->opened_s, kFirstWaitS));
    }
    delays_.add(stamp.anchor, lag_s);
    file(blink, known->second, now_s, report);
    if (is_late) {
      refuse_("late", report.tag);
    }
  } else if (blink && is_duplicate(*blink, known->second, now_s, stamp)) {
    if (stamp.ticks != blink->ticks_of(stamp.anchor)) {
      second_stamps_.resize(options_.anchor_count);
      ++second_stamps_[stamp.anchor];
    }
    refuse_("duplicate", report.tag);
  } else {  // The sequence number is new, or the tag has used it again.
    open(now_s, report);
  }
}

void Bundler::advance(double now_s) {
  require(!std::isnan(now_s), "the time must be a number");
  while (!deadlines_.empty() && (!deadlines_[0].blink->open || deadlines_[0].time_s <= now_s)) {
    if (const Deadline due = pop_deadline(); due.blink->open) {
      if (gatherer_.due_s() < due.time_s) {
        gatherer_.emit();
      }
      wait_or_close(due.blink, senders_.at(due.blink->tag), due.time_s);
    }
  }
  if (gatherer_.due_s() <= now_s) {
    gatherer_.emit();
  }
  while (!remembered_.empty() && remembered_.front()->opened_s < now_s - options_.memory_s) {
    forget_oldest_blink();
  }
  advanced_s_ = now_s;
  reached_s_ = std::max(reached_s_, now_s);
}

double Bundler::deadline_s() const {
  const double due_s = gatherer_.due_s();
  return deadlines_.empty() ? due_s : std::min(due_s, deadlines_[0].time_s);
}

bool Bundler::has_begun(const std::string& tag, std::uint32_t seq) const {
  const auto known = senders_.find(tag);
  return known != senders_.end() && known->second.find(seq);
}

std::vector<std::string> Bundler::shared_ids(double now_s) const {
  std::vector<std::string> ids;
  for (const auto& [tag, sender] : senders_) {
    if (sender.sequences.is_shared(now_s)) {
      ids.push_back(tag);
    }
  }
  std::sort(ids.begin(), ids.end());
  return ids;
}

std::size_t Bundler::size() const {
  return remembered_.size() + deadlines_.size() + delays_.new_lags();
}

void Bundler::forget(const std::string& tag) {
  const auto known = senders_.find(tag);
  if (known != senders_.end() && !known->second.has_open_blinks()) {
    senders_.erase(known);
  }
}

void Bundler::open(double now_s, const Report& report) {
  if (open_blinks_ >= options_.most_open_blinks) {
    refuse_("too_many_blinks", report.tag);
    return;
  }
  auto known = senders_.find(report.tag);
  if (known == senders_.end()) {
    const bool is_tag = options_.fixed_ids.count(report.tag) == 0;
    if (is_tag && senders_.size() >= options_.most_tags) {
      refuse_("too_many_tags", report.tag);
      return;
    }
    known = senders_.try_emplace(report.tag, every_anchor_, options_.sequence_bits, is_tag).first;
  }
  Sender& sender = known->second;
  delays_.review(now_s);
  if (remembered_.size() > kRememberedPerOpen * options_.most_open_blinks) {
    forget_oldest_blink();
  }
  const double heard_s = reception_times_.heard_s(report.stamp, report.host_s);
  const BlinkPtr blink = sender.open(report.tag, report.seq, report.host_s, heard_s, now_s,
                                     gatherer_.count(now_s, sender.is_tag()));
  blink->stamps.reserve(std::min(options_.anchor_count, kUsualReports));
  ++open_blinks_;
  remembered_.push_back(blink);
  wait(blink, now_s + delays_.shortest_wait_s());
  file(blink, sender, now_s, report);
}

void Bundler::file(const BlinkPtr& blink, Sender& sender, double now_s, const Report& report) {
  blink->stamps.push_back(report.stamp);
  blink->anchors.set(report.stamp.anchor);
  blink->reported_s = std::min(blink->reported_s, report.host_s);
  if (sender.is_complete(*blink)) {
    sender.expect(blink->anchors);
    if (blink->open) {
      close(blink, sender, now_s);
    }
  } else if (blink->open && blink->overdue) {
    wait_or_close(blink, sender, now_s);
  }
}

// Whether an anchor's second stamp under this sequence number is of the same blink.
bool Bundler::is_duplicate(const PendingBlink& blink, const Sender& sender, double now_s,
                           const Stamp& stamp) const {
  const std::uint64_t first = blink.ticks_of(stamp.anchor);
  const std::uint64_t gap =
      std::min((stamp.ticks - first) & counter_mask_, (first - stamp.ticks) & counter_mask_);
  if (static_cast<double>(gap) < kEchoS * options_.tick_hz) {
    return true;
  }
  const bool is_current = blink.open || now_s < blink.opened_s + delays_.wait_s(stamp.anchor);
  return blink.numbered && sender.is_counting() && is_current;
}

void Bundler::wait(const BlinkPtr& blink, double deadline_s) {
  if (deadlines_.size() > kRememberedPerOpen * options_.most_open_blinks) {
    const auto is_closed = [](const Deadline& each) { return !each.blink->open; };
    deadlines_.erase(std::remove_if(deadlines_.begin(), deadlines_.end(), is_closed),
                     deadlines_.end());
    std::make_heap(deadlines_.begin(), deadlines_.end(), std::greater<>());
  }
  deadlines_.push_back({deadline_s, deadline_count_++, blink});
  std::push_heap(deadlines_.begin(), deadlines_.end(), std::greater<>());
}

void Bundler::wait_or_close(const BlinkPtr& blink, Sender& sender, double now_s) {
  const double deadline_s = blink->opened_s + delays_.longest_wait_s(sender.missing(*blink));
  if (deadline_s > now_s) {
    blink->overdue = true;
    wait(blink, deadline_s);
  } else if (const double late_s = lateness_s(*blink, sender, now_s); late_s != 0) {
    drop(*blink, sender, late_s);
  } else {
    sender.note_incomplete(*blink);
    blink->timed_out = true;
    close(blink, sender, now_s);
  }
}

// How late these reports are if their blink was solved and forgotten long ago; 0 if it is new.
double Bundler::lateness_s(const PendingBlink& blink, const Sender& sender, double now_s) const {
  const double late_s = sender.sequences.lateness_s(blink.seq, blink.opened_s);
  if (late_s != 0 && blink.stamps.size() >= kFewestReports) {
    // Anchors that are on time with other blinks are not late with this one. They hear a second
    // transmitter with this id, or a tag that has rebooted.
    for (const auto& [tag, other] : senders_) {
      const BlinkPtr& timely = other.last_locatable;
      if (timely && timely->opened_s > now_s - options_.memory_s &&
          (timely->anchors & blink.anchors).any()) {
        return 0.0;
      }
    }
  }
  return late_s;
}

void Bundler::drop(PendingBlink& blink, Sender& sender, double lateness_s) {
  sender.close(blink);
  --open_blinks_;
  sender.forget(blink.seq);  // The tag may come round to this number soon.
  const std::size_t count = blink.stamps.size();
  for (std::size_t i = 0; i < count; ++i) {
    if (i > 0) {  // Its lag behind the first of these late reports means nothing.
      delays_.take_back(blink.stamps[i].anchor);
    }
    delays_.add(blink.stamps[i].anchor, lateness_s);
  }
  for (std::size_t i = 0; i < count; ++i) {
    refuse_("late", blink.tag);
  }
}

void Bundler::close(const BlinkPtr& blink, Sender& sender, double now_s) {
  sender.close(*blink);
  if (options_.window_s == 0) {
    // An anchor's reports keep their order, so those that earlier blinks still lack are lost.
    for (const BlinkPtr& earlier : sender.open_before(blink->heard_s - kShortestPeriodS)) {
      if (earlier->open && lateness_s(*earlier, sender, now_s) == 0) {
        close(earlier, sender, now_s);
      }
    }
  }
  --open_blinks_;
  delays_.add(blink->stamps.front().anchor, 0.0);
  std::int64_t label = -1;
  if (blink->stamps.size() >= kFewestReports) {
    sender.last_locatable = blink;
    label = sender.sequences.follow(blink->seq, blink->sent_s());
  }
  const auto twin = sender.sequences.is_shared(now_s) ? std::optional(label) : std::nullopt;
  gatherer_.add(blink, sender, twin, now_s, senders_.size());
  while (!deadlines_.empty() && !deadlines_[0].blink->open) {
    pop_deadline();
  }
}

Bundler::Deadline Bundler::pop_deadline() {
  std::pop_heap(deadlines_.begin(), deadlines_.end(), std::greater<>());
  Deadline first = std::move(deadlines_.back());
  deadlines_.pop_back();
  return first;
}

void Bundler::forget_oldest_blink() {
  const BlinkPtr& oldest = remembered_.front();
  const auto known = senders_.find(oldest->tag);
  if (known != senders_.end() && known->second.find(oldest->seq) == oldest) {
    known->second.forget(oldest->seq);
  }
  remembered_.pop_front();
}

}  // namespace jlas::intake
