#include "intake/sequences.hpp"

#include <atomic>
#include <cmath>

#include "types.hpp"

namespace jlas::intake {
namespace {

constexpr std::int64_t kConfirmedLength = 3;
// A step forward of so many numbers, or back by so many, fits a run whatever its time.
constexpr std::int64_t kFreeSteps = 3;
constexpr std::int64_t kReordered = 16;
constexpr double kPeriodGain = 0.2;
constexpr double kPeriodTolerance = 0.25;
constexpr double kShortestSpanS = 1e-4;
constexpr std::size_t kMostRuns = 4;
// An id is shared if three turns fall within the first time, and stays so for the second.
constexpr double kTurnsS = 10.0;
constexpr double kSharedS = 5.0;
constexpr double kLiveS = 3.0;  // a run is live for so long after its latest blink

std::int64_t new_label() {
  static std::atomic<std::int64_t> next{0};
  return next++;
}

std::int64_t cycle_of(int bits) {
  require(2 <= bits && bits <= 32, "a sequence number has 2 to 32 bits");
  return std::int64_t{1} << bits;
}

std::int64_t modulo(std::int64_t value, std::int64_t cycle) {
  return ((value % cycle) + cycle) % cycle;
}

}  // namespace

Sequences::Sequences(int bits)
    : cycle_(cycle_of(bits)), memory_(std::min(kReordered, cycle_ / 2)) {}

std::int64_t Sequences::follow(std::uint32_t seq, double time_s) {
  if (runs_.size() == 1 && seq == std::int64_t{runs_[0].seqs.back()} + 1) {  // nearly always
    extend(runs_[0], seq, time_s);
    return runs_[0].label;
  }
  std::vector<double> misses_s;
  std::size_t best = 0;
  for (const Run& run : runs_) {
    misses_s.push_back(miss_s(run, seq, time_s));
    best = misses_s.back() < misses_s[best] ? misses_s.size() - 1 : best;
  }
  if (runs_.empty() || !(misses_s[best] < kInfinity)) {
    return start_run(seq, time_s);
  }

  // The runs that fit about as well as the best one are merged into the longest of them.
  const double limit_s =
      misses_s[best] + (kPeriodTolerance * std::max(time_s - runs_[best].time_s, 0.0));
  std::vector<Run> kept(1);
  int merged = 0;
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    if (misses_s[i] <= limit_s) {
      ++merged;
      if (std::pair(runs_[i].length, -misses_s[i]) >
          std::pair(runs_[best].length, -misses_s[best])) {
        best = i;
      }
    } else if (runs_[i].time_s > time_s - kTurnsS) {
      kept.push_back(runs_[i]);
    }
  }
  Run& run = kept[0] = runs_[best];
  if (merged > 1) {
    run.label = new_label();
  }
  if (best != 0 && run.length >= kConfirmedLength) {
    turns_s_ = {turns_s_[1], turns_s_[2], time_s};
  }
  extend(run, seq, time_s);
  runs_ = std::move(kept);
  return runs_[0].label;
}

bool Sequences::is_shared(double now_s) const {
  return now_s < turns_s_.back() + kSharedS && turns_s_.back() < turns_s_.front() + kTurnsS;
}

double Sequences::lateness_s(std::uint32_t seq, double now_s) const {
  const Run* latest = nullptr;
  for (const Run& run : runs_) {
    if (run.length >= kConfirmedLength && now_s < run.time_s + kLiveS) {
      const double reach = kFreeSteps + (2 * std::abs(now_s - run.time_s) / run.period_s);
      if (static_cast<double>(std::abs(step(run, seq))) <= reach) {
        return 0.0;
      }
      latest = latest == nullptr ? &run : latest;
    }
  }
  if (latest == nullptr) {
    return 0.0;
  }
  const std::int64_t behind = modulo(std::int64_t{latest->seqs.back()} - seq, cycle_);
  return now_s - latest->time_s + (static_cast<double>(behind) * latest->period_s);
}

std::int64_t Sequences::step(const Run& run, std::uint32_t seq) const {
  return modulo(std::int64_t{seq} - run.seqs.back() + (cycle_ / 2), cycle_) - (cycle_ / 2);
}

double Sequences::miss_s(const Run& run, std::uint32_t seq, double time_s) const {
  const std::int64_t steps = step(run, seq);
  const double span_s = time_s - run.time_s;
  const double miss = run.length > 1
                          ? std::abs(span_s - (static_cast<double>(steps) * run.period_s))
                          : std::abs(span_s) / 2;
  bool fits = steps <= kFreeSteps || miss < kPeriodTolerance * span_s;
  if (steps <= 0) {  // A lower number fits only as a blink that was overtaken.
    const bool is_new = std::find(run.seqs.begin(), run.seqs.end(), seq) == run.seqs.end();
    const bool is_recent = steps > -memory_ && span_s < kLiveS;
    fits = is_new && (is_recent || miss < kPeriodTolerance * -span_s);
  }
  if (!fits) {
    return kInfinity;
  }
  return miss;
}

void Sequences::extend(Run& run, std::uint32_t seq, double time_s) const {
  const std::int64_t steps = step(run, seq);
  if (steps <= 0) {
    if (run.seqs.size() > 1) {
      run.seqs.front() = seq;  // It replaces the oldest, so that the highest stays last.
    }
    return;
  }
  const double period_s =
      std::max(time_s - run.time_s, kShortestSpanS) / static_cast<double>(steps);
  run.period_s += (run.length > 1 ? kPeriodGain : 1.0) * (period_s - run.period_s);
  run.seqs.push_back(seq);
  if (static_cast<std::int64_t>(run.seqs.size()) > memory_) {
    run.seqs.erase(run.seqs.begin());
  }
  run.time_s = time_s;
  ++run.length;
}

std::int64_t Sequences::start_run(std::uint32_t seq, double time_s) {
  runs_.resize(std::min(runs_.size(), kMostRuns - 1));
  runs_.insert(runs_.begin(), Run{new_label(), {seq}, time_s});
  return runs_[0].label;
}

}  // namespace jlas::intake
