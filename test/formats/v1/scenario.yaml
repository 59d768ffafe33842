site: site.yaml
seconds: 2.5
tags:
  forklift: {start: [2, 2], area: [1, 1, 7, 5], speed_m_s: 1.2}
clocks: {skew_ppm: 20, wander_ppb: 1}
channel: {noise_ns: 0.15, latency_s: 0.002}
faults:
  outages: [{anchors: [a3], from_s: 2.4}]
