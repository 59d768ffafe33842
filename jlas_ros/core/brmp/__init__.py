"""The paper's method: trimmed regression, then a recursive pseudo-inverse. See docs/paper.md."""
