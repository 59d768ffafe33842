"""Sizes past which input is refused and counted, so that memory and time stay bounded."""

from jlas_ros.core import site

MAX_ANCHORS = site.MAX_ANCHORS
MAX_TAGS = 4096
MAX_OPEN_BLINKS = 16384
MAX_BATCH_REPORTS = 65536
MAX_ID_LENGTH = site.MAX_ID_LENGTH
LARGEST_SEQ = 2**32 - 1
