import numpy as np

from jlas_ros.core.clocks.connectivity import components


def test_connected_components_are_named_by_their_first_anchor():
    ties = np.zeros((7, 7), bool)
    ties[[6, 4, 5, 2], [4, 5, 0, 3]] = True
    assert components(ties | ties.T).tolist() == [0, 1, 2, 2, 0, 0, 0]
