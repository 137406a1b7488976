"""Names for the kinds of array that pass between the layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of floats. NumPy's stubs lose that type in `bincount`, powers and more, so it is not spelled out.
Array = NDArray[Any]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
