"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray["np.floating[Any]"]  # quoted, since numpy 1.21 cannot subscript it
Ints = NDArray[np.int64]
Ticks = NDArray[np.uint64]
Mask = NDArray[np.bool_]
