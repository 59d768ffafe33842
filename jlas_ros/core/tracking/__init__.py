"""Tracks: each tag's or body's motion, from its links and its wheels. Nothing here feeds back.

    links, fixes ─┐
                  ├─ tracker ─ filters (motion ─ blockages ─ briskness) ─ estimates ─ tracks
    odometry ─────┘     └─ spacing

It may use the files beside this folder, and the link model in `kalman/locate`.
"""
