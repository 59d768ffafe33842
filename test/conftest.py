import os

# Humble always checks the fields of messages. Later releases read this when a message is imported.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
