"""Joint localization and synchronization for UWB anchors with unsynchronized clocks."""

import os
from pkgutil import extend_path

# In a checkout this folder would hide the generated jlas_ros.msg, which is installed elsewhere.
__path__ = extend_path(__path__, __name__)
# The checks that need a build of the kernel of their own, as the sanitizers do, name its folder.
if "JLAS_KERNEL_DIR" in os.environ:
    __path__.insert(0, os.environ["JLAS_KERNEL_DIR"])
__version__ = "0.1.0"
