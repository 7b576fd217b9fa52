"""The array types that kernels take."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
DoubleDouble: TypeAlias = NDArray[np.complex128]  # see double_double.py
Flags: TypeAlias = NDArray[np.bool_]
