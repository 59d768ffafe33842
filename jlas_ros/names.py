"""Turns any tag id into a name that ROS accepts in a topic and as a frame."""

from __future__ import annotations

import hashlib
import re
from functools import lru_cache

# What a topic cannot hold, and an underscore that would read as the start of an escape.
_NEEDS_ESCAPE = re.compile(r"[^A-Za-z0-9_]|_(?=x[0-9A-F]{2})")
_LONGEST = 128  # a whole topic may have about 245 characters
_DIGEST_LENGTH = 32


@lru_cache(maxsize=8192)
def tag_name(agent_id: str) -> str:
    """`tag_<id>`, with `_xHH` for each UTF-8 byte that needs it. Two ids never share a name."""
    name = "tag_" + _NEEDS_ESCAPE.sub(_escape, agent_id)
    if len(name) <= _LONGEST:
        return name
    # One character longer than any whole name, so that it equals none of them.
    digest = hashlib.sha256(name.encode()).hexdigest()[:_DIGEST_LENGTH]
    return f"{name[: _LONGEST - _DIGEST_LENGTH]}_{digest}"


def _escape(match: re.Match[str]) -> str:
    return "".join(f"_x{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))
