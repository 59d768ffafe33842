"""The errors that last. It uses `locate` and `clocks`."""
