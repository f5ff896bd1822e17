"""The parameters of `unrolled-admm`."""

from importlib.util import find_spec
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from shotbench.core.errors import InputError
from shotbench.methods.multi_volume.model import MultiVolumeParameters

NETWORK_KEYS = {"algorithm", "unrolls", "cg_iterations", "rho", "blocks", "features", "real"}
_TRAINING_KEYS = {"preset", "repetitions", "validation_share", "loss_share", "learning_rate"}
_TRAINING_KEYS |= {"epochs", "patience", "training_seed"}
_PAPER = {
    "algorithm": "paper",
    "real": False,
    "unrolls": 8,
    "rho": 0.05,
    "blocks": 12,
    "features": 128,
    "learning_rate": 5e-4,
    "validation_share": 0.2,
}


class UnrolledParameters(MultiVolumeParameters):
    reads: ClassVar[tuple[str, ...]] = ("load_weights",)
    writes: ClassVar[tuple[str, ...]] = ("save_weights", "checkpoint")

    preset: Literal["laptop", "paper"] = Field(default="laptop", description="the defaults of the others")
    algorithm: Literal["columns", "paper"] = Field(
        default="columns", description="split and solve each image column alone, or as in the paper"
    )
    unrolls: int = Field(default=4, ge=2, le=100, description="steps of ADMM")
    cg_iterations: int = Field(default=6, ge=1, le=100, description="CG steps in each")
    rho: float | None = Field(
        default=None, ge=1e-6, le=1e6, description="ρ, and the first λ; by default from the sampling"
    )
    blocks: int = Field(default=3, ge=1, le=64, description="the ResNet's residual blocks")
    features: int | None = Field(
        default=None, ge=1, le=1024, description="its width; by default from the number of volumes"
    )
    repetitions: int = Field(default=12, ge=1, le=1000, description="splits of the samples")
    validation_share: float = Field(default=0.1, ge=0.01, le=0.9, description="of all samples")
    loss_share: float = Field(default=0.4, ge=0.01, le=0.9, description="of the rest")
    learning_rate: float | None = Field(
        default=None, gt=0, le=1e9, description="of Adam; by default from features"
    )
    epochs: int = Field(default=100, ge=1, le=100_000, description="at most; each takes every split once")
    patience: int = Field(default=12, ge=1, description="epochs without a lower validation loss")
    training_seed: int = Field(default=0, ge=0, lt=2**63, description="of the splits and the first weights")
    device: str = Field(default="cpu", description="cpu, cuda, cuda:N, or auto for a GPU if there is one")
    threads: int = Field(default=1, ge=1, le=256, description="of PyTorch on the CPU")
    progress: bool = Field(default=True, description="print a line per epoch to standard error")
    load_weights: str | None = Field(default=None, min_length=1, description="a file to use, not training")
    save_weights: str | None = Field(default=None, min_length=1, description="a file for the best weights")
    checkpoint: str | None = Field(
        default=None, min_length=1, description="a file to write after each epoch, and to resume from"
    )

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        trains = values.get("load_weights") is None
        return _PAPER | values if trains and values.get("preset") == "paper" else values

    def recorded(self) -> dict[str, Any]:
        if self.load_weights is None:
            return self.model_dump()
        return self.model_dump(exclude=_TRAINING_KEYS | (NETWORK_KEYS - self.model_fields_set))

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if find_spec("torch") is None:
            raise InputError(
                "needs PyTorch, which is in the extra `learn`: pip install '/path/to/shotbench[learn]', "
                "or pip install torch"
            )
        kind, _, index = self.device.partition(":")
        if self.device not in ("cpu", "auto", "cuda") and not (kind == "cuda" and index.isdecimal()):
            raise InputError(f"device = {self.device!r} must be cpu, cuda, cuda:N or auto")
        written = self.files(self.writes)
        if self.load_weights is not None and written:
            raise InputError(
                "load_weights takes the place of training, so remove save_weights and checkpoint"
            )
        if len({path.resolve() for path in written}) < len(written):
            raise InputError("save_weights and checkpoint must be two files")
        return self
