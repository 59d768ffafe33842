from collections.abc import Callable, Iterator, Sequence

from jlas_ros.core.arrays import Floats, Mask, Ticks

_Report = tuple[float, str, str, int, int]
_InstantFields = tuple[list[str], list[int], Floats, Ticks, Mask, Floats, dict[str, int]]

FIRST_WAIT_S: float
LONGEST_WAIT_S: float
FEWEST_LAGS: int

class Delay:
    """Statistics of an anchor's lags, which run from a blink's first report to this anchor's."""

    anchor: int
    wait_s: float
    median_s: float
    lags: int
    late: int  # lags that are longer than any blink waits
    late_s: float  # the 90th percentile of those

class Sequences:
    def __init__(self, bits: int, /) -> None: ...
    def follow(self, seq: int, time_s: float, /) -> int: ...
    def is_shared(self, now_s: float, /) -> bool: ...

class Bundler:
    def __init__(
        self,
        columns: dict[str, int],
        fixed_ids: Sequence[str],
        tick_hz: float,
        counter_bits: int,
        sequence_bits: int,
        window_s: float,
        instant_s: float,
        prompt: bool,
        memory_s: float,
        most_tags: int,
        most_open_blinks: int,
        longest_id: int,
        refuse: Callable[[str, str], object],
    ) -> None: ...
    def add_regular(
        self,
        reports: Iterator[_Report],
        latest_s: float,
        now_s: float,
        behind_s: float,
        ahead_s: float,
        /,
    ) -> tuple[tuple[_Report] | tuple[()], int, float]:
        """Files reports until an instant is ready, they run out, or one is irregular.

        A regular report is well formed, of a known anchor, and has a host time between
        `latest_s - behind_s` and `now_s + ahead_s`. Both bounds follow the reports. Returns the
        irregular report if there is one, how many reports were taken with it, and `latest_s`.
        """

    def add(
        self, now_s: float, host_s: float, anchor: int, tag: str, seq: int, ticks: int, /
    ) -> None: ...
    def advance(self, now_s: float, /) -> None: ...
    def deadline_s(self) -> float: ...
    def expect_more(self, in_hand: bool, /) -> None: ...
    def take_instants(self) -> list[_InstantFields]: ...
    def take_second_stamps(self) -> list[int]: ...
    def has_begun(self, tag: str, seq: int, /) -> bool: ...
    def shared_ids(self, now_s: float, /) -> list[str]: ...
    def delays(self, since_s: float, /) -> list[Delay]: ...
    def size(self) -> int: ...
    def forget(self, tag: str, /) -> None: ...

def read_texts(message: bytes, at: int, count: int, /) -> tuple[list[str], int]:
    """So many CDR strings from this offset on, and the offset after them. Raises ValueError."""
