frame_id: hall
anchors: survey.csv
references: {ref: [3.5, 3.2, 2.5]}
agent_height: 1.0
agent_heights: {forklift: 2.1}
height_range: [0.0, 2.5]
sequence_bits: 8
clock: {tick_hz: 63897600000, counter_bits: 40, free_running: true}
