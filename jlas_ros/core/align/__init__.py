"""Places the site in a robot's own map, from one drive as both of them saw it.

    fixes ─ poses ─┐
                   ├─ carriers ─ stretches ─ arms ─ heights ─ result, or one of the refusals
    trajectory ────┘     │           │
                      search        fit ─ covariance

`method.align` reads as this picture. Places on the floor are complex numbers, x + iy, so that a
turn is a product. It may use the files beside this folder, and nothing feeds back to the engine.
"""
