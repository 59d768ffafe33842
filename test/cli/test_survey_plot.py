import numpy as np
import pytest

from jlas_ros.report.plots import image
from jlas_ros.report.survey_plot import survey_picture

FOUND = np.array([[0, 0], [30, 0], [30, 20], [0, 20.0]]) + np.array([500_000, 5_400_000])
IDS = ["$\\a^$", "_b", "門", "d"]
STATES = ["placed", "placed", "pinned", "unplaced"]


def picture(std_m, walks):
    along_the_diagonal = std_m**2 * np.array([[0.625, 0.375], [0.375, 0.625]])
    covariances = [along_the_diagonal] * 2 + [np.zeros((2, 2)), np.full((2, 2), np.inf)]
    return survey_picture(IDS, FOUND + 0.5, FOUND, np.array(covariances), STATES, walks)


@pytest.mark.parametrize(
    ("std_m", "factor", "words"), [(0.02, 20, "magnified 20 times"), (0.6, 1, "to scale")]
)
def test_the_ellipses_are_as_large_as_the_legend_says(std_m, factor, words):
    (axes,) = picture(std_m, np.empty((0, 2))).axes
    assert axes.get_legend().get_texts()[-1].get_text() == f"95% ellipse, {words}"
    major = 2 * 2.448 * std_m * factor
    shapes = [(each.width, each.height, each.angle % 180) for each in axes.patches]
    assert shapes == 2 * [pytest.approx((major, major / 2, 45), rel=1e-3)]


def test_odd_ids_and_stray_places_leave_the_site_in_view():
    figure = picture(0.02, np.array([FOUND.mean(axis=0), [0, 0], [np.nan, np.nan]]))
    assert image(figure).startswith(b"\x89PNG")
    (axes,) = figure.axes
    assert (len(axes.texts), len(axes.lines[0].get_xdata())) == (4, 1)
    assert 30 < np.ptp(axes.get_xlim()) < 40
