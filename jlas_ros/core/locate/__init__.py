"""What each blink's fix needs from Python. The fix itself is in cpp/locate."""
