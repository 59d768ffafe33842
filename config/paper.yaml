# The simulation of the paper's Section IV. Every key is explained in scenario.example.yaml.
site: paper_site.yaml
seconds: 50              # 500 instants; the paper gives no rate, and 10 Hz is usual
in_step: true
tags:
  t: {count: 4, motion: jump, rate_hz: 10}
clocks:
  offset_ns: 8
channel:
  noise_ns: 0.4
  nlos_count: 3          # 12% of 25 links, rounded up
  nlos_ns: [10, 40]
