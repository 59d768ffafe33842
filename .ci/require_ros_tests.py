"""Fails unless a JUnit report shows that the nodes' tests ran: where ROS is missing they skip."""

import sys
from xml.etree import ElementTree

cases = {
    f"{case.get('classname')}.{case.get('name')}": case
    for case in ElementTree.parse(sys.argv[1]).iter("testcase")
}
ros_cases = {name: case for name, case in cases.items() if "test.nodes" in name}
skipped = [name for name, case in ros_cases.items() if case.find("skipped") is not None]
if skipped or not ros_cases:
    sys.exit(f"the tests under test/nodes must run in CI; skipped: {', '.join(skipped) or 'all'}")
