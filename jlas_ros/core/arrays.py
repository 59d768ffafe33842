"""Names for the array types in signatures."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
else:  # Humble's numpy 1.21 cannot subscript a scalar type
    Floats = NDArray[np.floating]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Ticks = NDArray[np.uint64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]  # with named fields, which the stubs of numpy 1 cannot type
