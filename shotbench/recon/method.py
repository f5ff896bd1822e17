"""The three kinds of method. They differ in what their function `solve` is given, and what it returns.

| kind | is given | returns | examples |
|---|---|---|---|
| VolumeMethod | the problem of one volume | its Solution | muse, mussels |
| MultiVolumeMethod | the problems of all volumes | a Solution for each | llr, kq-cs |
| AcquisitionMethod | the acquisition itself | the finished image | a user's function or program |
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import located
from shotbench.recon.parameters import Parameters
from shotbench.recon.problem import Problem, Solution
from shotbench.recon.scan_problem import ScanProblem

P = TypeVar("P", bound=Parameters)
AnyProblem = TypeVar("AnyProblem", bound=Problem)


class ScanSize(NamedTuple):
    """What is known of a scan's size before it is simulated. `weighted` counts the volumes with b above 0."""

    matrix: tuple[int, int]
    slices: int
    coils: int
    shots: int
    weighted: int
    has_field_map: bool


@dataclass(frozen=True)
class Method(Generic[P]):
    """What all kinds of method have in common.

    Attributes:
        parameters: the class of its parameters, which several methods may share.
        knows: the parts of the truth that it is shown, which make it an oracle. It needs the first.
        least_volumes: the minimum number of volumes that a case must have.
        takes: the kind of sampling that it can reconstruct.
        single_band: whether it takes only scans of one slice.
        libraries: the optional libraries that it uses. A study records their versions.
        program: the outside program that it runs.
        defaults: values that replace the defaults of `parameters`.
        extra_bytes: estimates the memory of large arrays that only this method builds, from its parameters.
    """

    name: str
    summary: str
    parameters: type[P]
    _: KW_ONLY
    knows: tuple[str, ...] = ()
    least_volumes: Literal[1, 2] = 1
    takes: Literal["lines", "trajectory", "both"] = "lines"
    single_band: bool = False
    libraries: tuple[str, ...] = ()
    program: str | None = None
    defaults: dict[str, Any] = field(default_factory=dict)
    extra_bytes: Callable[[ScanSize, P], int] | None = None

    @property
    def oracle(self) -> bool:
        return bool(self.knows)

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of its parameters."""
        return tuple(self.parameters.model_fields)

    @property
    def learns(self) -> bool:
        return "load_weights" in self.parameters.reads

    def takes_key(self, key: str) -> bool:
        return key in self.parameters.model_fields

    def obstacle(self, cartesian: bool, volumes: int = 2, slices: int = 1) -> str | None:
        """Return the reason why the method cannot reconstruct such a case, or None if it can."""
        if volumes < self.least_volumes:
            return f"method {self.name} reconstructs volumes together, so it needs two or more volumes"
        if self.single_band and slices > 1:
            return f"method {self.name} supports single-band scans only"
        if self.takes != ("trajectory" if cartesian else "lines"):
            return None
        kind = "non-Cartesian trajectories, such as spirals," if cartesian else "Cartesian lines"
        return f"method {self.name} supports {kind} only"

    def configure(self, values: dict[str, Any]) -> P:
        with located(f"method {self.name}"):
            return self.parameters(**self.defaults | values)


@dataclass(frozen=True)
class VolumeMethod(Method[P], Generic[AnyProblem, P]):
    """A method that reconstructs one volume at a time.

    It gets a CartesianProblem from a case with lines, and a NufftProblem from one with a trajectory.
    """

    solve: Callable[[AnyProblem, P], Solution]


@dataclass(frozen=True)
class MultiVolumeMethod(Method[P]):
    """A method that reconstructs all volumes together, and returns their solutions in order."""

    solve: Callable[[ScanProblem, P], list[Solution]]


class TimedImage(NamedTuple):
    """The image (volume, slice, y, x) of an AcquisitionMethod, with the time and the memory that it took."""

    image: Array
    shot_phase: Array | None
    seconds: float
    peak_bytes: int | None = None


@dataclass(frozen=True)
class AcquisitionMethod(Method[P]):
    """A method that gets the whole acquisition, with coil maps, and does everything else itself."""

    solve: Callable[[Acquisition, P], TimedImage]
