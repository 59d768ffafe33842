"""The compression of bags."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_PIECE_BYTES = 1 << 16


def unpacked(packed: BinaryIO, compression: str) -> Iterator[bytes]:
    """The data in pieces, up to where it is cut off or damaged."""
    import lz4.frame

    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    if compression not in ("zstd", "lz4"):
        raise ValueError(f"its compression {compression!r} is neither zstd nor lz4")
    library = zstd if compression == "zstd" else lz4.frame
    # lz4 raises RuntimeError.
    with suppress(EOFError, RuntimeError, zstd.ZstdError), library.open(packed) as stream:
        while piece := stream.read1(_PIECE_BYTES):
            yield piece
