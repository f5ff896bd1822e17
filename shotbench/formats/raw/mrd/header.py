"""What an ISMRMRD header says about the encoding.

The XML is not validated against the schema, because converters break it in parts that do not matter here.
"""

from dataclasses import dataclass
from math import isfinite
from xml.etree import ElementTree

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError

MARK, VERSION = "shotbench_version", 1
"""The user parameter that marks files written by shotbench. They hold extra arrays, some per readout."""


@dataclass(frozen=True)
class Space:
    """An encoded or reconstructed space. `matrix` and `fov_mm` are both in the order (y, x, z)."""

    matrix: tuple[int, ...]
    fov_mm: tuple[float, ...]


@dataclass(frozen=True)
class Multiband:
    factor: int
    spacings_mm: list[list[float]]
    delta_kz: float
    calibration: str


@dataclass(frozen=True)
class EncodingHeader:
    """One encoding space. `centre` is the number of the line ky = 0; `timing` has trajectory parameters."""

    encoded: Space
    recon: Space
    centre: int
    trajectory: str
    timing: dict[str, float]
    calibration_mode: str
    multiband: Multiband | None

    @property
    def cartesian(self) -> bool:
        return self.trajectory in ("cartesian", "epi")


@dataclass(frozen=True, eq=False)
class Header:
    """The parsed header. `diffusion` has rows (rl, ap, fh, b). `own` is true if shotbench wrote the file."""

    encodings: list[EncodingHeader]
    diffusion_counter: str | None
    diffusion: Array
    echo_times_ms: list[float]
    noise_bandwidth: float
    own: bool

    def encoding(self, references: Array) -> EncodingHeader:
        """Return the one encoding that all these values of `encoding_space_ref` refer to."""
        used = np.unique(references).tolist()
        if len(used) > 1:
            raise InputError(f"mixes the encoding spaces {used} in one scan, which is not supported")
        if used[0] >= len(self.encodings):
            raise InputError(f"has readouts in encoding space {used[0]}, which its header does not describe")
        return self.encodings[used[0]]


def parse_header(xml: bytes) -> Header:
    if b"<!DOCTYPE" in xml or b"<!ENTITY" in xml:
        raise InputError("its header declares a document type, which an ISMRMRD header never does")
    root = ElementTree.fromstring(xml.rstrip(b"\0"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    version = _parameters(root.find("userParameters")).get(MARK)
    if version not in (None, VERSION):
        raise InputError(f"has {MARK} {version:g}, and this shotbench reads version {VERSION}; upgrade it")
    columns = ("gradientDirection/rl", "gradientDirection/ap", "gradientDirection/fh", "bvalue")
    rows = [
        [_number(entry, name) for name in columns] for entry in root.findall("sequenceParameters/diffusion")
    ]
    return Header(
        encodings=[_encoding(element) for element in root.findall("encoding")],
        diffusion_counter=_text(root, "sequenceParameters/diffusionDimension") or None,
        diffusion=np.reshape(rows, (-1, 4)),
        echo_times_ms=[_number(element, ".") for element in root.findall("sequenceParameters/TE")],
        noise_bandwidth=_number(root, "acquisitionSystemInformation/relativeReceiverNoiseBandwidth", 1) or 1,
        own=version is not None,
    )


def _encoding(element: ElementTree.Element) -> EncodingHeader:
    encoded, multiband = _space(element, "encodedSpace"), element.find("parallelImaging/multiband")
    if element.find("multiband") is not None:
        raise InputError(
            "has multiband outside parallelImaging, as a draft of the schema had; it is not supported"
        )
    return EncodingHeader(
        encoded=encoded,
        recon=_space(element, "reconSpace"),
        centre=int(_number(element, "encodingLimits/kspace_encoding_step_1/center", encoded.matrix[0] // 2)),
        trajectory=_text(element, "trajectory").lower(),
        timing=_parameters(element.find("trajectoryDescription")),
        calibration_mode=_text(element, "parallelImaging/calibrationMode"),
        multiband=None if multiband is None else _multiband(multiband),
    )


def _multiband(element: ElementTree.Element) -> Multiband | None:
    if (factor := int(_number(element, "multiband_factor"))) <= 1:
        return None
    spacings = [[_number(dz, ".") for dz in spacing.findall("dZ")] for spacing in element.findall("spacing")]
    return Multiband(factor, spacings, _number(element, "deltaKz"), _text(element, "calibration"))


def _space(element: ElementTree.Element, name: str) -> Space:
    matrix = [
        int(_number(element, f"{name}/matrixSize/{axis}", 1 if axis == "z" else None)) for axis in "yxz"
    ]
    fov_mm = [_number(element, f"{name}/fieldOfView_mm/{axis}", 0 if axis == "z" else None) for axis in "yxz"]
    if min(*matrix[:2], *fov_mm[:2]) <= 0 or max(matrix) >= 2**16:
        raise InputError(f"its header's {name} has the matrix {matrix[1::-1]} over {fov_mm[1::-1]} mm")
    return Space(tuple(matrix), tuple(fov_mm))


def _parameters(parent: ElementTree.Element | None) -> dict[str, float]:
    kinds = ("userParameterLong", "userParameterDouble")
    found = [] if parent is None else [element for element in parent if element.tag in kinds]
    return {_text(element, "name"): float(_text(element, "value") or 0) for element in found}


def _text(element: ElementTree.Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(element: ElementTree.Element, path: str, default: float | None = None) -> float:
    text = _text(element, path)
    if not text and default is not None:
        return default
    try:
        if isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"its header's {element.tag}/{path} must be a number, not {text!r}")
