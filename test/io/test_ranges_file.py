import pytest

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.sites.ranges_file import load_ranges

SKETCH = Site({"a0": (0, 0, 2), "Tür": (4, 0, 2), "CEB8": (0, 9, 2)}, agent_height=1)
HEADER = "anchor_a,anchor_b,range_m\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "ranges.csv").write_bytes(text.encode(encoding))
    warnings = []
    return load_ranges(tmp_path / "ranges.csv", SKETCH, 5.0, warnings.append), warnings


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("text", "std_m"),
    [
        (HEADER + "a0,Tür,3.048", None),
        ("Hall 3\r\n\r\nFrom;To;Distance (m);Std (m)\r\n;;;\r\na0;Tür;3,048;0,02\r\n", 0.02),
        ("dist_mm\tnote\tAnchor 2\tAnchor 1\tsigma\n3048\tlaser\tTür\ta0\t20\n", 0.02),
        ("initiator,responder,range [ft],std_cm\na0,Tür,10.0,2\n", 0.02),
        ("a,b,length,std,unit\na0,Tür,304.8,2,CM\n", 0.02),
        ("a,b,range,std\na0,Tür,120 in,20mm\n", 0.02),
        ("a,b,range_m,std_m\na0,Tür,3.048 m,0\n", None),
        ("a,b,range,std\na0,Tür,3.048,NaN\n", None),
        ("a,b,range,std\na0,Tür,3.048\n", None),
    ],
)
def test_every_form_gives_the_same_range(tmp_path, text, std_m, encoding):
    ranges, warnings = load(tmp_path, text, encoding)
    assert (ranges, warnings) == ([("a0", "Tür", pytest.approx(3.048), std_m)], [])


def test_each_cause_costs_its_rows_and_gets_one_warning(tmp_path):
    bad = "a0,Tür,far\n0xceb8,a0,3\nTür,b7,3\nTür,Tür,0\na0,Tür,-1\n"
    ranges, warnings = load(tmp_path, HEADER + "a0,Tür,3\n" + 20 * bad + "Tür,a0,4")
    assert ranges == [("a0", "Tür", 3, None), ("Tür", "a0", 4, None)]
    assert [warning.partition("ranges.csv: skipped ")[2] for warning in warnings] == [
        "20 damaged rows, the first on line 3: range: 'far' is not a finite number",
        "40 rows with an id that is no anchor or reference of the site, the first on line 4:"
        " '0xceb8' (is it 'CEB8'?), 'b7'. Ids are text, so spell them alike.",
        "20 rows from an anchor to itself, the first on line 6: 'Tür'",
        "20 rows with a range that is not positive, the first on line 7: -1 m",
    ]


def test_a_loggers_cut_line_is_no_short_range(tmp_path):
    ranges, (warning,) = load(tmp_path, HEADER + "a0,Tür,12.340\na0,Tür,1")
    assert ranges == [("a0", "Tür", 12.34, None)]
    assert "1 damaged row, on line 3: the last line seems cut off" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER, "has no usable range: there are no rows"),
        (HEADER + "A0,Tür,3\n", "has no usable range: 1 row with an id that is no anchor"),
        (HEADER + ",Tür,3\n", "anchor_a: is empty"),
        (HEADER + "a0,Tür,3,5\n", "has 4 cells, but the header has 3"),
        (HEADER + "a0,Tür,30 cm\n", "range: is said to be in cm and in m"),
        ("a;b;range_mm\na0;Tür;3.048\n", "'3.048' is ambiguous"),
        ("a,b,range,unit\na0,Tür,3,rods\n", "'rods' is no unit of length"),
        ("a,b,range,std\na0,Tür,3,-1\n", "std: '-1' is negative"),
        ("anchor_a,anchor_b,range_ns\n", "the header lacks range_m"),
    ],
)
def test_a_file_with_no_usable_row_is_an_error(tmp_path, text, words):
    with pytest.raises(JlasError) as error:
        load(tmp_path, text)
    assert words in str(error.value)


@pytest.mark.parametrize("column", ["std_m", "std_mm", "note"])
@pytest.mark.parametrize("first", ["4.1", "4"])
def test_a_decimal_comma_does_not_split_a_range_unnoticed(tmp_path, column, first):
    _, warnings = load(tmp_path, f"a,b,range_m,{column}\na0,Tür,{first}\na0,CEB8,5,2\n")
    assert len(warnings) == 1 and "ranges.csv:3: 5,2 is read as two cells" in warnings[0]


def test_five_metres_to_within_21_are_left_out(tmp_path):
    ranges, warnings = load(tmp_path, "a,b,range_m,std_m\na0,Tür,4.1,0.01\na0,CEB8,5,21\n")
    assert ranges == [("a0", "Tür", 4.1, 0.01)] and "decimal point" in warnings[0]


def test_a_whole_range_is_read_where_the_next_column_has_whole_numbers(tmp_path):
    ranges, warnings = load(tmp_path, "a,b,range_m,std_mm\na0,CEB8,5,21\na0,Tür,4.1,20\n")
    assert (ranges, warnings) == ([("a0", "CEB8", 5, 0.021), ("a0", "Tür", 4.1, 0.02)], [])


def test_an_error_as_large_as_its_range_is_named(tmp_path):
    ranges, (warning,) = load(tmp_path, "a,b,range,std\na0,Tür,4.1,1\na0,CEB8,5.0,1e308\n")
    assert ranges == [("a0", "Tür", 4.1, 1)] and "line 3: std: 1e+308 m is no less" in warning
