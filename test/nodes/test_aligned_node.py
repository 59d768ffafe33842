"""The localizer takes the file of `jlas align`, and then puts a tag where the map has it."""

import numpy as np
import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from alignments import SITE, in_map, pose_log, tag_points, trajectory
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from system_checks import xyz
from test_localizer_node import PLACE, blink_until

from jlas_ros.core.align.method import align
from jlas_ros.core.align.trajectory import Drive
from jlas_ros.io.sites.alignment_file import format_alignment
from jlas_ros.nodes.launch_plan import ANCHORS_ARGUMENTS, plan_anchors
from jlas_ros.nodes.localizer_node import Localizer
from jlas_ros.nodes.overrides import write_overrides


def test_poses_land_on_the_trajectory_though_both_frames_are_map(
    probe, namespace, paper_site, tmp_path
):
    found = align(pose_log(t=tag_points(noise_m=0)), SITE, Drive(trajectory(z=0.25)))
    file = tmp_path / "alignment.yaml"
    file.write_text(
        format_alignment(SITE, "map", found.xyz, found.rpy, found.figures(SITE)), "utf-8"
    )
    texts = {argument.name: argument.default for argument in ANCHORS_ARGUMENTS}
    texts |= {"params_file": str(file), "site": paper_site, "method": "brmp"}
    (planned,) = plan_anchors(texts, tmp_path).nodes  # as anchors.launch.py starts it
    write_overrides(overrides := tmp_path / "overrides.yaml", planned.parameters, [file])
    arguments = ["--params-file", str(planned.params_file), "--params-file", str(overrides)]
    context = probe.node.context
    node = Node(
        "localizer", context=context, namespace=namespace, cli_args=["--ros-args", *arguments]
    )
    try:
        Localizer(node)
        probe.executor.add_node(node)
        poses = probe.listen(PoseStamped, "agents/tag_t/pose")
        blink_until(probe, lambda: poses)
    finally:
        probe.executor.remove_node(node)
        node.destroy_node()
    expected = in_map(complex(*PLACE[:2]))
    assert probe.site.frame_id == poses[-1].header.frame_id == "map"
    assert np.allclose(
        xyz(poses[-1].pose.position), [expected.real, expected.imag, 1.75], atol=0.02
    )
