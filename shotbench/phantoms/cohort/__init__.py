"""The phantom `cohort`: any number of different heads, all derived from the MNI152 template.

Every property of a head is a function of position in three dimensions. A subject is therefore the same
at any matrix, field of view and grouping of slices.

The modules work on flat lists of points (point, 3), in mm and in MNI axes (right, front, top).
"""

from shotbench.phantoms.cohort.slices import cohort

__all__ = ["cohort"]
