"""Parses the XML header of an ISMRMRD file.

The XML is not validated against the schema, because converters break it in parts that do not matter here.
"""

import re
from math import isfinite
from xml.etree import ElementTree

import numpy as np

from shotbench.core.errors import InputError
from shotbench.formats.raw.readouts.header import EncodingHeader, Header, Multiband, Space, checked_space

MARK, VERSION = "shotbench_version", 1
"""The user parameter that marks files written by shotbench. They hold extra arrays, some per readout."""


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
        vendor=re.split(r"\W", _text(root, "acquisitionSystemInformation/systemVendor").lower())[0],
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
        ramps=_ramps(_parameters(element.find("trajectoryDescription"))),
        calibration_mode=_text(element, "parallelImaging/calibrationMode"),
        multiband=None if multiband is None else _multiband(multiband),
    )


def _ramps(timing: dict[str, float]) -> tuple[float, ...] | None:
    """Return the times of the readout gradient. Converters give no flat top if there is no ramp sampling."""
    names = ("rampUpTime", "flatTopTime", "rampDownTime", "acqDelayTime", "dwellTime")
    return tuple(timing.get(name, 0) for name in names) if timing.get("flatTopTime") else None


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
    return checked_space(name, matrix, fov_mm)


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
