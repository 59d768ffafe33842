"""Sizes past which input is refused and counted, so that memory and time stay bounded."""

MAX_ANCHORS = 1024
MAX_TAGS = 4096
MAX_OPEN_BLINKS = 16384
MAX_BATCH_REPORTS = 65536
MAX_ID_LENGTH = 64
