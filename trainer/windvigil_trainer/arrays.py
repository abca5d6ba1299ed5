"""The array types that the trainer passes around."""

from windvigil.core.rows import Floats, Integers, Mask

__all__ = ["Columns", "Floats", "Integers", "Mask"]

# One turbine's signals by name, NaN where missing.
Columns = dict[str, Floats]
