"""The far ends of the bridge's sources: real ptys, and real sockets on loopback."""

import os
import socket
import time
import tty


def wait_until(condition):
    deadline = time.monotonic() + 60  # only a failing test waits this long
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class SerialAnchor:
    """A pty behind a fixed path, as udev would give an anchor on USB."""

    def __init__(self, path):
        self.path = path
        self.ends = os.openpty()
        tty.setraw(self.ends[1])
        path.symlink_to(os.ttyname(self.ends[1]))

    def sendall(self, data):
        os.write(self.ends[0], data)

    def close(self):
        self.path.unlink()
        for end in self.ends:
            os.close(end)
