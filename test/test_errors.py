import pytest

from jlas_ros.errors import JlasError, require_module


@pytest.mark.parametrize(
    ("prefix", "module", "command"),
    [
        ("/usr", "rosbags", "PIP_BREAK_SYSTEM_PACKAGES=1 py -m pip install --user rosbags"),
        ("/usr", "serial", "sudo apt install python3-serial"),
        ("/home/me/venv", "serial", "py -m pip install pyserial"),
    ],
)
def test_a_missing_library_gets_a_command_that_suits_this_python(
    monkeypatch, prefix, module, command
):
    monkeypatch.setattr("jlas_ros.errors.find_spec", lambda _: None)
    monkeypatch.setattr("sys.prefix", prefix)
    monkeypatch.setattr("sys.executable", "py")
    with pytest.raises(JlasError, match=f"Install it with: {command}$"):
        require_module(module, "this")
