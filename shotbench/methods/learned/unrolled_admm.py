"""`unrolled-admm`: ADMM on the multi-volume model, with a ResNet prior that is trained on the scan itself.

Tan, Liebig, Hofmann, Laun and Knoll, algorithm 1.
"""

from shotbench.methods.learned.parameters import UnrolledParameters
from shotbench.recon.method import MultiVolumeMethod
from shotbench.recon.problem import Solution
from shotbench.recon.scan_problem import ScanProblem


def unrolled_admm(scan: ScanProblem, parameters: UnrolledParameters) -> list[Solution]:
    from shotbench.methods.learned.reconstruction import reconstruct

    return reconstruct(scan, parameters)


METHODS = (
    MultiVolumeMethod(
        "unrolled-admm",
        "Reconstructs all volumes together. Its prior is a network that is trained on the scan itself.",
        UnrolledParameters,
        unrolled_admm,
        least_volumes=2,
        libraries=("torch",),
    ),
)
