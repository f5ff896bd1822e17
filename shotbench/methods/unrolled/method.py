"""`unrolled-admm`: ADMM on the joint model, with a ResNet as its prior that is trained on the scan itself.

Tan, Liebig, Hofmann, Laun and Knoll, algorithm 1.
"""

from shotbench.methods.method import Method
from shotbench.methods.problem import Solution
from shotbench.methods.series import Series
from shotbench.methods.unrolled.parameters import UnrolledParameters


def unrolled_admm(series: Series, parameters: UnrolledParameters) -> list[Solution]:
    from shotbench.methods.unrolled.reconstruction import reconstruct

    return reconstruct(series, parameters)


METHODS = (
    Method(
        "unrolled-admm",
        "All volumes at once, with a network as the prior that learns from the scan itself.",
        UnrolledParameters,
        unrolled_admm,
        joint=True,
        least_volumes=2,
        libraries=("torch",),
    ),
)
