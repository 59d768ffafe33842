"""Logs of arrival times. `io.log_file` is the public way in."""
