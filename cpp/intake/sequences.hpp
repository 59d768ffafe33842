// Follows the sequence numbers under one id, to tell whether two transmitters share it.
//
// A run is a series of numbers that rise at a steady rate. A reboot ends one run and starts
// another. Only two transmitters make two runs that take turns again and again.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "intake/pending_blink.hpp"

namespace jlas::intake {

class Sequences {
 public:
  explicit Sequences(int bits);

  // Adds a blink, and returns a label for its transmitter. The label changes wherever two
  // transmitters could have been mixed up.
  std::int64_t follow(std::uint32_t seq, double time_s);

  [[nodiscard]] bool is_shared(double now_s) const;

  // How long ago this number was sent. It is 0 if a live run is near it, or if none is live.
  [[nodiscard]] double lateness_s(std::uint32_t seq, double now_s) const;

 private:
  struct Run {
    std::int64_t label = 0;
    std::vector<std::uint32_t> seqs;  // the latest few, with the highest last
    double time_s = 0.0;              // of the highest
    double period_s = 0.0;            // known once `length` is 2
    std::int64_t length = 1;
  };

  // From the run's highest number to this one, the shorter way round the cycle.
  [[nodiscard]] std::int64_t step(const Run& run, std::uint32_t seq) const;
  // How far the blink is from when the run would send its number; infinite if it does not fit.
  [[nodiscard]] double miss_s(const Run& run, std::uint32_t seq, double time_s) const;
  void extend(Run& run, std::uint32_t seq, double time_s) const;
  std::int64_t start_run(std::uint32_t seq, double time_s);

  std::int64_t cycle_;
  std::int64_t memory_;    // how many numbers a run remembers
  std::vector<Run> runs_;  // the one with the latest blink first
  std::array<double, 3> turns_s_{-kInfinity, -kInfinity, -kInfinity};  // when a run last resumed
};

}  // namespace jlas::intake
