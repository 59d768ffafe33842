from jlas_ros.core.health.stalls import StallWatch


def test_a_stop_is_told_for_a_while():
    watch = StallWatch()
    watch.tick(100.0, 2.0)
    assert not watch.notices(100.0)
    watch.tick(103.0, 2.0)
    (notice,) = watch.notices(105.0)
    assert "did not run for 3.0 s" in notice.text
    assert not watch.notices(114.0)


def test_neither_idling_nor_a_long_step_is_a_stall():
    watch = StallWatch()
    for tenth in range(50):
        watch.tick(tenth / 10, 0.0)
    watch.tick(11.0, 6.0)
    assert not watch.notices(11.0)
