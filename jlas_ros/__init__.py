"""Joint localization and synchronization for UWB anchors with unsynchronized clocks."""

from pkgutil import extend_path

# In a checkout this folder would hide the generated jlas_ros.msg, which is installed elsewhere.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"
