# The site of the paper's Section IV: 25 anchors on a grid over 32 m by 32 m.
frame_id: map
anchors:
  a0: [0, 0, 5]
  a1: [0, 8, 5]
  a2: [0, 16, 5]
  a3: [0, 24, 5]
  a4: [0, 32, 5]
  a5: [8, 0, 5]
  a6: [8, 8, 5]
  a7: [8, 16, 5]
  a8: [8, 24, 5]
  a9: [8, 32, 5]
  a10: [16, 0, 5]
  a11: [16, 8, 5]
  a12: [16, 16, 5]
  a13: [16, 24, 5]
  a14: [16, 32, 5]
  a15: [24, 0, 5]
  a16: [24, 8, 5]
  a17: [24, 16, 5]
  a18: [24, 24, 5]
  a19: [24, 32, 5]
  a20: [32, 0, 5]
  a21: [32, 8, 5]
  a22: [32, 16, 5]
  a23: [32, 24, 5]
  a24: [32, 32, 5]
agent_height: 1.5        # level anchors cannot tell a height, so tags are solved in 2-D
sequence_bits: 16
clock:
  tick_hz: 63897600000
  counter_bits: 40
  free_running: false    # the paper's clocks differ by constant offsets only
