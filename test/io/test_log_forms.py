"""Logs as other loggers write them: other units, other orders, and a file for each anchor."""

import random
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from operator import itemgetter
from pathlib import Path

import pytest

from jlas_ros.core.site import ClockSpec, Site
from jlas_ros.errors import JlasError
from jlas_ros.io.log_file import LOG_HEADER, format_reports, read_log
from jlas_ros.io.logs.merging import Logs
from jlas_ros.io.logs.names import anchors_by_name

TICK_HZ = 63_897_600_000
SITE = Site({f"a{m}": (m, m * m, m % 2) for m in range(4)})
NEW_YEAR_S = 1_767_225_600


def recording(blinks=60, tags=("t0", "t1"), start_s=0):
    """At 8 Hz, with times that floats hold exactly. The counters wrap within the first second."""
    reports = []
    for n in range(blinks):
        for k, tag in enumerate(tags):
            for m, anchor in enumerate(SITE.anchors):
                time_s = n / 8 + k / 16 + m / 64
                ticks = (round(time_s * TICK_HZ) + n * 7 - 12_345_678_901 * (m + 1)) % 2**40
                reports.append((start_s + time_s, anchor, tag, n % 256, ticks))
    return reports


REPORTS = recording()


@pytest.fixture
def read(tmp_path):
    """Each log is a name and its text. Gives the reports, the warnings and the notes."""

    def run(site=SITE, **logs):
        for name, text in logs.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        warnings, notes = [], []
        paths = [tmp_path / f"{name}.csv" for name in logs]
        return list(Logs(paths, site, warnings.append, notes.append)), warnings, "\n".join(notes)

    return run


def log(reports=REPORTS, **columns):
    """Each keyword is one of the usual columns: its title and its form, or None to leave it out."""
    forms = {name: (name, str) for name in LOG_HEADER.strip().split(",")} | columns
    kept = [(at, *form) for at, form in enumerate(forms.values()) if form]
    lines = [[title for _, title, _ in kept]]
    lines += [[form(report[at]) for at, _, form in kept] for report in reports]
    return "".join(",".join(line) + "\n" for line in lines)


def times(factor):
    return lambda time_s: f"{Decimal(time_s) * factor:f}"


def stamps(factor=1, start_s=0, digits=12):
    return lambda ticks: f"{(Decimal(ticks) / TICK_HZ + start_s) * factor:.{digits}f}"


def dates(hours, layout):
    zone = timezone(timedelta(hours=hours))
    return lambda time_s: datetime.fromtimestamp(time_s, zone).strftime(layout)


@pytest.mark.parametrize(
    "column",
    [
        ("host_time_ms", times(10**3)),
        ("Host Time (µs)", times(10**6)),
        ("time_ns", times(10**9)),
        ("host_time_s", dates(0, "%Y-%m-%dT%H:%M:%S.%fZ")),
        ("host_time", dates(0, "%Y-%m-%d %H:%M:%S.%f000")),
        ("timestamp", dates(-3.5, "%Y-%m-%dT%H:%M:%S.%f%z")),
        ("time", dates(1, '"%Y-%m-%dT%H:%M:%S,%f+01:00"')),
    ],
)
def test_host_time_in_a_named_unit_or_as_dates(read, column):
    expected = recording(start_s=NEW_YEAR_S - 3)
    reports, warnings, notes = read(toa=log(expected, host_time_s=column))
    assert [r[0] for r in reports] == pytest.approx([r[0] for r in expected], abs=1e-6)
    assert [r[1:] for r in reports] == [r[1:] for r in expected] and not warnings and not notes


@pytest.mark.parametrize("start_s", [0, 2000, NEW_YEAR_S])  # 2000 s in µs looks like a date in s
@pytest.mark.parametrize(("unit", "factor"), [("s", 1), ("ms", 1000), ("us", 10**6), ("ns", 10**9)])
def test_a_unit_that_the_header_lacks_is_worked_out(read, start_s, unit, factor):
    expected = recording(start_s=start_s)
    reports, warnings, notes = read(toa=log(expected, host_time_s=("time", times(factor))))
    assert [r[0] for r in reports] == pytest.approx([r[0] for r in expected], abs=1e-6)
    assert f"host times seem to be in {unit}," in notes and not warnings


def test_a_header_is_overruled_only_if_the_blinks_speak_against_it_too(read):
    reports, (warning,), _ = read(toa=log(host_time_s=("host_time_s", times(1000))))
    assert reports == REPORTS and "name the column host_time_ms" in warning
    too_fast = Site(SITE.anchors, clock=ClockSpec(tick_hz=TICK_HZ * 1000))
    assert read(too_fast, toa=log()) == (REPORTS, [], "")


@pytest.mark.parametrize(
    "column",
    [
        ("toa_s", stamps()),
        ("Stamp (ns)", stamps(10**9, digits=3)),
        ("ticks", stamps()),
        ("toa", stamps(10**6, digits=6)),
        ("ticks", lambda ticks: f"{ticks}.25"),
        ("rx_time_s", stamps(start_s=Decimal(10**8 * 2**40) / TICK_HZ)),  # as late as a date
    ],
)
def test_stamps_in_seconds_keep_every_tick(read, column):
    assert read(toa=log(ticks=column))[:2] == (REPORTS, [])


def test_stamps_become_the_ticks_of_the_clock_that_is_given(tmp_path):
    (tmp_path / "toa.csv").write_text(
        log([(1, "a", "t", 0, 65.5375)], ticks=("toa_s", "{:.9f}".format))
    )
    (report,) = read_log(tmp_path / "toa.csv", clock=ClockSpec(1e6, 16))
    assert report[4] == 65_537_500 % 2**16


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"host_time_s": ("time", times(60))}, "the unit of host time cannot be told; name its"),
        ({"ticks": ("toa_s", stamps(digits=6))}, "the stamps are rounded to 1000 ns"),
        ({"ticks": ("toa", stamps(30))}, "their unit cannot be told; name their column toa_s"),
        ({"anchor_id": ("ancor_id", str)}, "the header lacks anchor_id (is it 'ancorid'?)"),
    ],
)
def test_what_cannot_be_told_is_asked_for(read, columns, words):
    with pytest.raises(JlasError) as error:
        read(toa=log(**columns))
    assert "toa.csv:1: " in str(error.value) and words in str(error.value)


def test_host_times_in_whole_seconds_are_named(read):
    _, (warning,), _ = read(toa=log(host_time_s=("time", dates(0, "%Y-%m-%d %H:%M:%S"))))
    assert "log them to the millisecond" in warning


@pytest.mark.parametrize("seq", ["{}", "{:x}", "{:02X}", "{:#x}"])
@pytest.mark.parametrize("ticks", ["{}", "{:x}"])
def test_bare_hex_in_either_column(read, seq, ticks):
    assert read(toa=log(seq=("seq", seq.format), ticks=("ticks", ticks.format)))[:2] == (
        REPORTS,
        [],
    )


def test_hex_that_shows_only_after_the_first_rows(read):
    expected = sorted(recording(18, [f"t{k}" for k in range(50)]), key=itemgetter(3, 0))
    assert read(toa=log(expected, seq=("seq", "{:x}".format)))[:2] == (expected, [])


def test_a_garbled_seq_does_not_make_its_column_hex(read):
    reports, (warning,), _ = read(toa=log().replace("t0,3,", "t0,3f,", 1))
    assert reports == REPORTS[:24] + REPORTS[25:] and "seq: '3f' is not a whole number" in warning


@pytest.mark.parametrize("column", [None, ("seq", lambda _: "")])
def test_no_seq_reads_as_zero(read, column):
    assert read(toa=log(seq=column))[:2] == ([(*r[:3], 0, r[4]) for r in REPORTS], [])


@pytest.mark.parametrize("blinks", [60, 1100])  # in the second, one id fills the first rows
@pytest.mark.parametrize(
    ("key", "words"),
    [
        (itemgetter(1), "is sorted by anchor"),
        (itemgetter(2), "is sorted by tag"),
        (itemgetter(1, 2, 3), "is sorted by anchor"),
        (itemgetter(2, 1), "is sorted by tag"),
        (lambda report: -report[0], "is not in order of time"),
        (lambda report: random.Random(report[4]).random(), "is not in order of time"),
    ],
)
def test_a_sorted_log_is_merged(read, blinks, key, words):
    expected = recording(blinks)
    reports, warnings, notes = read(toa=LOG_HEADER + format_reports(sorted(expected, key=key)))
    assert reports == expected and not warnings
    assert words in notes and "\n" not in notes


@pytest.mark.parametrize(
    "reports",
    [
        sorted(REPORTS, key=lambda r: r[0] + 4 * (r[1] == "a3")),
        sorted(REPORTS, key=lambda r: (r[0] // 2, r[1])),
        REPORTS * 2,
        REPORTS + recording(tags=("t2", "t3")),
        recording(1100, ["t0"]) * 2,
        [(99.0, "a?", "t?", 0, 0), *REPORTS, (0.0, "a!", "t!", 0, 0)],
    ],
    ids=["late anchor", "bursts", "jump", "jump to other tags", "jump of one tag", "garbled ends"],
)
def test_the_order_of_arrival_is_kept(read, reports):
    assert read(toa=log(reports)) == (reports, [], "")


def of_each_anchor(reports, **columns):
    return {f"toa_{a}": log([r for r in reports if r[1] == a], **columns) for a in SITE.anchors}


@pytest.mark.parametrize("site", [SITE, None])
@pytest.mark.parametrize("columns", [{}, {"anchor_id": None}])
def test_a_log_for_each_anchor(read, site, columns):
    assert read(site, **of_each_anchor(REPORTS, **columns))[:2] == (REPORTS, [])


def test_parts_of_one_recording_in_any_order(read):
    assert read(second=log(REPORTS[200:]), first=log(REPORTS[:200])) == (REPORTS, [], "")


def test_several_logs_jump_back_together(read):
    reports, warnings, _ = read(**of_each_anchor(recording(start_s=100) + REPORTS))
    assert sorted(reports[:480]) == recording(start_s=100)
    assert reports[480:] == REPORTS and not warnings


@pytest.mark.parametrize("stray_s", [-1e6, 1e6])
@pytest.mark.parametrize("at", [1, 101])
def test_a_stray_time_holds_up_no_other_report(read, stray_s, at):
    stray = (stray_s, *REPORTS[at][1:])
    reports, warnings, _ = read(**of_each_anchor([*REPORTS[:at], stray, *REPORTS[at:]]))
    assert [report for report in reports if report != stray] == REPORTS and not warnings


def test_logs_that_do_not_fit_together_are_named(read):
    shifted = [(r[0] + 500 * (r[1] == "a2"), *r[1:]) for r in REPORTS]
    (warning,) = read(**of_each_anchor(shifted))[1]
    assert "toa_a2.csv: is from 500.0 to 507.5 s, when no other log has a report" in warning
    (warning,) = read(monday=log(), tuesday=log())[1]
    assert "if they are separate recordings, replay each alone" in warning
    reports, (warning,), _ = read(toa=log(), dead="")
    assert reports == REPORTS and "dead.csv: is empty" in warning


@pytest.mark.parametrize(
    ("names", "ids", "expected"),
    [
        ("a1.csv a10.csv.gz", "a1 a10", "a1 a10"),
        ("2026-12-01_anchor3.log 2026-12-01_anchor12.log", "3 12", "3 12"),
        ("north.csv north_east.csv", "north east north_east", "north north_east"),
        ("a0/toa.csv a1/toa.csv", "a0 a1", "a0 a1"),
        ("toa_a0.csv toa_A1.csv", "a0 a1", "a0 A1"),
        ("hall_a0_raw.csv hall_b7_raw.csv", "", "a0 b7"),
        ("monday.csv tuesday.csv", "a0 a1", " "),
    ],
)
def test_a_name_tells_the_anchor(names, ids, expected):
    assert anchors_by_name(list(map(Path, names.split())), ids.split()) == expected.split(" ")
