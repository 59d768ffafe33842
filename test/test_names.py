import itertools
import re

import pytest

from jlas_ros.names import tag_name


@pytest.mark.parametrize(
    ("agent_id", "name"),
    [
        ("131", "tag_131"),
        ("0x1A2B", "tag_0x1A2B"),
        ("fork_lift", "tag_fork_lift"),
        ("de:ca", "tag_de_x3Aca"),
        ("de_x3Aca", "tag_de_x5Fx3Aca"),
        ("kö", "tag_k_xC3_xB6"),
    ],
)
def test_names_are_as_documented(agent_id, name):
    assert tag_name(agent_id) == name


def test_names_are_legal_and_never_shared():
    ids = ["".join(c) for n in range(1, 7) for c in itertools.product("_x3A:/", repeat=n)]
    ids += ["🙂" * 63 + last for last in "ab🙂"]
    names = [tag_name(agent_id) for agent_id in ids]
    assert len(set(names)) == len(ids)
    assert all(re.fullmatch(r"tag_\w{1,125}", name, re.ASCII) for name in names)
