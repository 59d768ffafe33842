"""Tracks: each tag's or body's motion, from its links and its wheels. Nothing here feeds back.

    links, fixes ─┐
                  ├─ tracker ─ follower ─ update ─ estimates ─ tracks
    odometry ─────┘

A `follower` keeps one `carrier`'s `filters`, picks the one to believe (`suspicion`, `wheels`), and
checks its tags (`spacing`, `alignment`, `axes`). `update` takes a `sighting` into each of many
filters, on their `gathered` links, by way of `recalibration`, `motion`, `blockages`,
`hypotheses` and `briskness`. `blockages` settles the `evident` links, and searches the others with
a `beam`; both go by the densities in `faults`.

It may use the files beside this folder, and the link model in `kalman/locate`.
"""
