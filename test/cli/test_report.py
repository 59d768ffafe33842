import gzip
import html
import re

import numpy as np
import pytest

from jlas_ros.cli.main import main
from jlas_ros.core.results import Health
from jlas_ros.core.site import Site
from jlas_ros.io.log_file import LOG_HEADER
from jlas_ros.report.plots import floor_plan
from jlas_ros.report.record import Record, Sample
from jlas_ros.report.summary import Summary


def test_the_report_stands_alone_and_ids_stay_text(replay, recording, tmp_path):
    log = tmp_path / "toa.csv"
    log.write_text((recording / "toa.csv").read_text().replace(",t1,", r",<script>$\x$,"))
    assert replay("--truth", recording / "truth.csv", log=log)[0] == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert re.findall(r'src="(\w+)', page) == ["data"] * 4
    assert 0.02 < float(re.search(r"median ([\d.]+) m", page)[1]) < 0.12


def test_the_summary_and_the_report_name_what_was_learned_and_stay_healthy(replay, tmp_path):
    said = replay("--report")[1]
    (line,) = re.findall(r"The path from anchor a10 to a0 is 2\.[1-3] m too long.*", said)
    page = (tmp_path / "out/report.html").read_text()
    assert f"<li>{line}</li>" in page.split("<h2>Learned</h2>")[1]
    assert "Healthy" in page and "warn" not in said and "Lost input" not in said + page


def test_a_report_of_an_empty_log(replay, tmp_path):
    (tmp_path / "toa.csv").write_text(LOG_HEADER)
    assert replay("--report", "--tum", log=tmp_path / "toa.csv")[0] == 0
    assert "Needs attention: 0 poses" in (tmp_path / "out/report.html").read_text()


def test_tum_trajectories(replay, tmp_path):
    replay("--tum")
    rows = np.loadtxt(tmp_path / "out/tag_t0.tum")
    assert len(rows) == (tmp_path / "out/poses.csv").read_text().count(",t0,")
    assert (np.diff(rows[:, 0]) > 0).all() and (rows[:, 3:] == [1.2, 0, 0, 0, 1]).all()


def test_a_sample_is_bounded_and_even():
    sample = Sample(100)
    for value in range(10000):
        sample.add([value])
    assert sample.table().ravel().tolist() == list(range(0, 10000, 128))


def test_check_site_draws_a_sound_layout(recording, tmp_path, capsys):
    assert main(["check-site", f"{recording}/site.yaml", "--out", f"{tmp_path}/map.png"]) == 0
    said = capsys.readouterr()
    assert "is valid: 12 anchors" in said.out and "warn" not in said.err
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,0,0,3 b,9,0,3 c,9,9,3 d,0,9,3", ["one plane", "0 spare"]),
        ("a,0,0,3 b,9,0,0 c,18,0,3 d,27,0,0", ["in a line", "geometry is weak"]),
        ("a,0,0,3 b,9,0,0 c,9,9,3 d,0,9,0 e,0,9,0", ["d and e are at the same position"]),
        ("a,0,0,3000 b,9000,0,0 c,9000,9000,3000 d,0,9000,0", ["in metres?"]),
    ],
)
def test_check_site_warns(tmp_path, capsys, rows, words):
    (tmp_path / "survey.csv").write_text("id,x,y,z\n" + rows.replace(" ", "\n"))
    assert main(["check-site", str(tmp_path / "survey.csv")]) == 0
    said = capsys.readouterr().err
    assert all(word in said for word in words)


def test_lost_input_is_in_the_verdict_and_in_the_same_words_everywhere(replay, recording, tmp_path):
    header, *lines = (recording / "toa.csv").read_text().splitlines(keepends=True)
    text = header + "".join(line + "1.0,a0\n" for line in lines) + "6.0,a99,t0,0,0\n" * 3
    (tmp_path / "toa.csv.gz").write_bytes(gzip.compress(text.encode())[:-4])
    said = replay("--report", log=tmp_path / "toa.csv.gz")[1]
    page = html.unescape((tmp_path / "out/report.html").read_text())
    (verdict,) = re.findall(r'<p class="verdict WARN">See the warnings.*', page)
    (lost,) = re.findall(r"Lost input: .*", said)
    assert lost.startswith(f"Lost input: {len(lines):,} damaged rows; the end of 1 file; what the")
    assert "unknown anchor 3" in lost and lost in verdict
    warnings = re.findall(r"^warn: (.*)", said, re.MULTILINE)
    assert warnings and all(f"  warn: {w}\n" in said and f"<li>{w}</li>" in page for w in warnings)

    on_console = re.findall(r"  (a\d+): \d+ reports, (\d+%) NLoS", said)
    assert len(on_console) == 12
    assert on_console == re.findall(r"<td>(a\d+)</td><td>\d+</td><td>(\d+%)", page)


@pytest.mark.parametrize(
    ("late", "lost"), [(5, ""), (6, "Lost input: what the localizer refused (late 6).")]
)
def test_refusals_without_a_notice_count_once_they_are_common(late, lost):
    summary = Summary()
    summary.add(Health((), (), (), {"reports": 100, "late": late, "duplicate": 50}, 0.2))
    assert summary.lost_input() == lost


def test_the_labels_of_stacked_anchors_do_not_overprint():
    positions = {f"corner{n}": (9 * (n % 2), 9 * (n // 2 % 2) + n / 200, n // 4) for n in range(12)}
    figure = floor_plan(Record(Site(positions), None))
    figure.canvas.draw()
    boxes = [label.get_window_extent() for label in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 12


def test_truth_under_a_misspelt_id_is_not_lost_in_silence(replay, recording, tmp_path):
    (truth := tmp_path / "truth.csv").write_text(
        (recording / "truth.csv").read_text() + "3.0,Walker.,1,2,2,1,\n"
    )
    code, said = replay("--truth", truth)
    assert code == 0 and "rows with the name 'Walker.' match no pose" in said
