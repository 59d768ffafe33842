import gzip

import pytest
from kit_samples import ADDRESSES, KITS, PLACES, les

from jlas_ros.cli.main import main
from jlas_ros.io.log_file import read_log
from jlas_ros.io.site_file import load_site

ROUNDS = [{i: 3.0 + i + n / 10 for i in range(4)} for n in range(20)]
EPOCH_S = 1608792647


def lines(before=lambda n: f"{1000 * EPOCH_S + 100 * n},", encode=les):
    """As a logger stamps them: after each LF, and not after a CR alone."""
    return [
        before(n).encode() + line + b"\n"
        for n, links in enumerate(ROUNDS)
        for line in encode(n, links).removesuffix(b"\n").split(b"\n")
    ]


@pytest.fixture
def convert(tmp_path):
    def convert(capture, *options, name="dwm1001"):
        (tmp_path / "capture").write_bytes(b"".join(capture))
        files = [str(tmp_path / "capture"), "--out", str(tmp_path / "out")]
        return main(["convert", *files, "--format", name, *options])

    return convert


@pytest.fixture
def log(tmp_path):
    return lambda: list(read_log(tmp_path / "out" / "ranges.csv"))


@pytest.mark.parametrize("kit", KITS.values(), ids=KITS)
def test_every_kits_capture_becomes_a_log(convert, log, tmp_path, kit):
    def encode(n, links):
        data = kit.encode(n, links)
        return data.hex(" ").encode() if kit.format == "linktrack" else data

    assert convert(lines(encode=encode), name=kit.format) == 0
    assert log() == [
        (EPOCH_S + n / 10, kit.anchors[i], kit.tag or "tag", round(metres, 1))
        for n, links in enumerate(ROUNDS)
        for i, metres in links.items()
    ]
    assert (tmp_path / "out" / "site.yaml").exists() == (kit.format == "dwm1001")


@pytest.mark.parametrize(
    ("before", "start_s"),
    [
        (lambda n: f"{EPOCH_S + n / 10:.6f} ", EPOCH_S),
        (lambda n: f"{EPOCH_S + n / 10:.1f};".replace(".", ","), EPOCH_S),
        (lambda n: f"{10**9 * EPOCH_S + 10**8 * n}\t", EPOCH_S),
        (lambda n: f"\x1b[1m[{EPOCH_S + n / 10:.1f}]\x1b[0m ", EPOCH_S),
        (lambda n: f"{5000 + 100 * n}: ", 5),
        (lambda n: f"[2020-12-24 06:50:{47 + n / 10:06.3f}] ", EPOCH_S),
        (lambda n: f"2020-12-24T07:50:{47 + n / 10:04.1f}+01:00,", EPOCH_S),
        (lambda n: f"{'23:59:59' if n < 10 else '00:00:00'}.{n % 10}00 -> ", 86399),
    ],
)
def test_the_times_of_terminals_and_scripts(convert, log, before, start_s):
    assert convert([b"2020-12-24 06:50:00 log opened\n", *lines(before)]) == 0
    times_s = [row[0] - start_s for row in log()[::4]]
    assert times_s == pytest.approx([n / 10 for n in range(20)], abs=1e-5)


def test_times_whose_unit_is_unclear_need_the_option(convert, log, capsys):
    capture = lines(lambda n: f"{10000 * n} ")
    assert convert(capture) == 1 and "give --time-unit" in capsys.readouterr().err
    assert convert(capture, "--time-unit", "us") == 0 and log()[4][0] == 0.01


def test_a_line_may_be_a_quoted_cell(convert, log):
    def encode(n, links):
        return b'"%s",more' % KITS["fira_json"].encode(n, links).strip().replace(b'"', b'""')

    assert convert(lines(encode=encode), name="fira") == 0 and len(log()) == 80


def test_whole_seconds_are_named(convert, capsys):
    assert convert(lines(lambda n: f"{EPOCH_S + n // 10} ")) == 0
    assert "whole seconds" in capsys.readouterr().err


def test_the_site_has_the_kits_positions_and_no_made_up_anchor(convert, log, tmp_path, capsys):
    capture = lines()
    capture[3] = capture[3].replace(b"5391", b"53D1")
    assert convert(capture, "--agent-height", "0.3", "--tag", "rover") == 0
    site = load_site(tmp_path / "out" / "site.yaml")
    places = {name: tuple(place) for name, place in site.anchors.items()}
    assert places == dict(zip(ADDRESSES, PLACES, strict=True)) and site.agent_height == 0.3
    assert log()[0][2] == "rover" and "53D1 is in only one line" in capsys.readouterr().err


def test_a_capture_without_times_still_gives_the_site(convert, tmp_path, capsys):
    assert convert(lines(lambda n: "")) == 0
    assert [path.name for path in tmp_path.glob("out/[!.]*")] == ["site.yaml"]
    said = capsys.readouterr().err
    assert "no range has a host time" in said and "give --agent-height" in said


def test_positions_that_were_never_set_cost_only_the_site(convert, log, tmp_path, capsys):
    unset = [line.replace(b"8.00,", b"0.00,").replace(b"7.00,", b"0.00,") for line in lines()]
    assert convert([line.replace(b"-0.50", b"0.00") for line in unset]) == 0
    assert len(log()) == 80 and not (tmp_path / "out" / "site.yaml").exists()
    assert "the same position for every anchor" in capsys.readouterr().err


def test_one_position_that_was_never_set_is_named(convert, capsys):
    x, y, _ = PLACES[0]
    capture = [
        line.replace(b"%.2f,%.2f" % PLACES[1][:2], b"%.2f,%.2f" % (x, y)) for line in lines()
    ]
    assert convert(capture) == 0
    one, other = sorted(ADDRESSES[:2])
    assert f"{one} and {other} have the same x and y" in capsys.readouterr().err


def test_a_file_from_another_capture_is_named_and_kept(convert, log, capsys):
    assert convert(lines()) == 0 and "was there before" not in capsys.readouterr().err
    assert convert(lines(lambda n: "")) == 0 and len(log()) == 80
    assert "ranges.csv was there before" in capsys.readouterr().err


def test_damaged_lines_are_named_and_cost_only_themselves(convert, log, capsys):
    capture = lines()
    capture[2], capture[5] = capture[2][:30] + b"\n", les(5, ROUNDS[5])
    assert convert(capture) == 0 and len(log()) == 72
    out, err = capsys.readouterr()
    assert "72 ranges; skipped: 1 garbled, 4 untimed" in out
    assert "capture:3: " in err and "capture:6: has no host time" in err


def test_a_cut_archive_keeps_what_it_has(convert, log, capsys):
    assert convert([gzip.compress(b"".join(lines() * 60))[:-12]]) == 0
    assert len(log()) > 1000 and "cannot be read past" in capsys.readouterr().err


def test_an_anchors_port(convert, log):
    capture = lines(encode=lambda n, links: KITS["fira_json"].encode(n, {0: links[0]}))
    assert convert(capture, "--anchor", "door", name="fira") == 0
    assert log()[0][1:] == ("door", "0001", 3.0)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("fira", [], "holds no fira ranges"),
        ("linktrack", [], "is not bytes in hex"),
        ("dwm1001", ["--anchor", "a"], "--anchor: is not for dwm1001"),
        ("dwm1001", ["--agent-height", "nan"], "--agent-height: nan is not"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(convert, tmp_path, capsys, name, options, words):
    assert convert(lines(), *options, name=name) == 1
    assert words in capsys.readouterr().err and not list(tmp_path.glob("out/*"))
