import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from zone_checks import check_a_tag_is_handed_over, write_sites


def test_two_zones_share_one_input(python, probe, namespace, tmp_path):
    for site in write_sites(tmp_path):
        remappings = [
            "-r",
            f"__ns:={namespace}/{site.stem}",
            "-r",
            f"toa_batch:={namespace}/toa_batch",
        ]
        parameters = ["-p", f"site:={site}", "-p", "other_anchors:=ignore", "-p", "window_s:=0.5"]
        python("-m", "jlas_ros.nodes.localizer", "--ros-args", *remappings, *parameters)
    check_a_tag_is_handed_over(probe)
