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

    preset: Literal["laptop", "paper"] = Field(
        default="laptop",
        description="the set of defaults for the other parameters: for a laptop, or as in the paper",
    )
    algorithm: Literal["columns", "paper"] = Field(
        default="columns",
        description="the training algorithm: `columns` solves each image column alone, and `paper` follows "
        "the paper",
    )
    unrolls: int = Field(default=4, ge=2, le=100, description="the number of unrolled ADMM steps")
    cg_iterations: int = Field(
        default=6, ge=1, le=100, description="the number of CG steps in each outer iteration"
    )
    rho: float | None = Field(
        default=None,
        ge=1e-6,
        le=1e6,
        description="the ADMM penalty ρ, which is also the initial λ; by default chosen from the sampling",
    )
    blocks: int = Field(default=3, ge=1, le=64, description="the number of residual blocks in the ResNet")
    features: int | None = Field(
        default=None,
        ge=1,
        le=1024,
        description="the number of feature maps in the ResNet; by default it grows with the number of "
        "volumes",
    )
    repetitions: int = Field(
        default=12,
        ge=1,
        le=1000,
        description="the number of random splits of the samples into an input set and a loss set",
    )
    validation_share: float = Field(
        default=0.1,
        ge=0.01,
        le=0.9,
        description="the fraction of all samples that is held out for validation",
    )
    loss_share: float = Field(
        default=0.4,
        ge=0.01,
        le=0.9,
        description="the fraction of the training samples on which the loss is computed",
    )
    learning_rate: float | None = Field(
        default=None, gt=0, le=1e9, description="the learning rate of Adam; by default chosen from `features`"
    )
    epochs: int = Field(
        default=100,
        ge=1,
        le=100_000,
        description="the maximum number of epochs; an epoch uses every split of the samples once",
    )
    patience: int = Field(
        default=12, ge=1, description="training stops after this many epochs without a lower validation loss"
    )
    training_seed: int = Field(
        default=0,
        ge=0,
        lt=2**63,
        description="the seed for the splits of the samples and for the initial weights",
    )
    device: str = Field(
        default="cpu", description="the PyTorch device: cpu, cuda, cuda:N, or auto for a GPU if there is one"
    )
    threads: int = Field(default=1, ge=1, le=256, description="the number of CPU threads for PyTorch")
    progress: bool = Field(default=True, description="print one line per epoch to standard error")
    load_weights: str | None = Field(
        default=None, min_length=1, description="a weights file or checkpoint to use instead of training"
    )
    save_weights: str | None = Field(
        default=None,
        min_length=1,
        description="the file to which the best weights are written after training",
    )
    checkpoint: str | None = Field(
        default=None,
        min_length=1,
        description="a file that is written after each epoch; if it exists, training resumes from it",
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
            raise InputError("load_weights replaces training, so remove save_weights and checkpoint")
        if len({path.resolve() for path in written}) < len(written):
            raise InputError("save_weights and checkpoint must be two files")
        return self
