from dataclasses import replace

import numpy as np
from worlds import KIT

from jlas_ros.core.health.monitor import Monitor
from jlas_ros.core.instant import Instant, Solution
from jlas_ros.core.intake.refusals import Refusals
from jlas_ros.core.results import Level
from jlas_ros.core.site import Body

SITE = replace(KIT.site, bodies={"robot": Body({"front": (0, 0, 1)})}, expected_tags=["listed"])


def hear(monitor, now_s, *agent_ids):
    shape = len(agent_ids), len(SITE.anchors)
    times_s, ticks = np.full(len(agent_ids), now_s), np.zeros(shape, np.uint64)
    seqs, heard = [0] * len(agent_ids), np.ones(shape, bool)
    instant = Instant(list(agent_ids), seqs, times_s, ticks, heard, times_s)
    solution = Solution.empty(*shape)
    solution.located[:] = True
    monitor.record(instant, solution, now_s)


def levels(monitor, now_s):
    return {tag.agent_id: tag.level for tag in monitor.tags(now_s)}


def test_an_expected_tag_that_dies_stays_in_error_until_it_returns():
    monitor = Monitor(SITE, 3.0, Refusals())
    hear(monitor, 0.0, "front", "listed", "visitor")
    hear(monitor, 100.0, "a0")
    assert set(monitor.drop_departed(100.0)) == {"front", "listed", "visitor"}
    assert not monitor.drop_departed(101.0), "its state is freed once"
    assert levels(monitor, 101.0) == {"front": Level.ERROR, "listed": Level.ERROR}
    (notice,) = monitor.notices(101.0)
    assert notice.level == Level.ERROR and "front, listed: Lost" in notice.text

    hear(monitor, 102.0, "front")
    assert levels(monitor, 102.0) == {"front": Level.OK, "listed": Level.ERROR}
    assert "front" in monitor.drop_departed(200.0)


def test_one_that_is_never_heard_is_an_error_after_the_start_up():
    monitor = Monitor(SITE, 3.0, Refusals())
    for now_s in (50.0, 59.0):
        hear(monitor, now_s, "front")
    assert levels(monitor, 59.0)["listed"] == Level.STALE and not monitor.notices(59.0)
    hear(monitor, 61.0, "front")
    (notice,) = monitor.notices(61.0)
    assert notice.level == Level.ERROR and "Tag listed: Missing" in notice.text
    assert not monitor.drop_departed(61.0)
