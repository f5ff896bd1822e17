"""Takes the facts that siemens_to_ismrmrd would put in an ISMRMRD header from a Siemens protocol."""

import re
from math import isfinite
from typing import Any

import numpy as np

from shotbench.core.errors import InputError
from shotbench.formats.raw.readouts.header import EncodingHeader, Header, checked_space

_NOISE_BANDWIDTH = 0.793  # the share of the bandwidth that the receiver's filter passes
_CARTESIAN, _TRAPEZOID, _THREE_DIMENSIONAL = 1, 2, 4
_CALIBRATION_MODES = {
    2: "embedded",
    4: "separate",
    8: "separate",
    16: "interleaved",
    32: "interleaved",
    64: "interleaved",
}
_RAMP_TIMES = ("Rampup", "Flattop", "Rampdown", "DelaySamples")


class Protocol:
    """The settings of one measurement: those that the user chose, and those that the sequence derived."""

    def __init__(self, texts: dict[str, str]) -> None:
        from twixtools.twixprot import parse_buffer

        self._values: dict[str, Any] = {}
        for name in ("Meas", "MeasYaps"):
            if name not in texts:
                raise InputError(f"its protocol has no part named {name}")
            # twixtools fills a list up to any index that the text names.
            if re.search(r"\[\d{5,}\]", texts[name]):
                raise InputError("its protocol has a list of 10,000 entries or more; it is damaged")
            self._values |= parse_buffer(texts[name])

    def number(self, path: str, default: float | None = None) -> float:
        """Return the setting at a `path` such as sRXSPEC.alDwellTime.0. A protocol leaves out zeros."""
        value: Any = self._values
        try:
            for part in path.split("."):
                value = value[int(part) if part.isdigit() else part]
            if isfinite(number := float(int(value, 16) if str(value).startswith("0x") else value)):
                return number
        except (LookupError, TypeError, ValueError):
            pass
        if default is None:
            raise InputError(f"its protocol has no number {path}")
        return default

    @property
    def dwell_us(self) -> float:
        return self.number("sRXSPEC.alDwellTime.0", 0) / 1000

    @property
    def bands(self) -> int | None:
        """The multi-band factor of Siemens' own sequences. Others leave it at 1, so 1 says nothing."""
        factor = int(self.number("sSliceAcceleration.lMultiBandFactor", 1))
        return factor if factor > 1 else None

    def noise_dwell_us(self, samples: np.ndarray, old: bool) -> np.ndarray:
        """Return the dwell time of noise readouts, which the protocol does not hold."""
        fixed = {"AdjCoilSens": 5.0, "AdjQuietCoilSens": 4.0}.get(str(self._values.get("tProtocolName")))
        if fixed is not None:
            return np.full(len(samples), fixed)
        return 1e6 / 130 / samples if old else np.floor(76800 / samples) / 10

    def header(self) -> Header:
        echoes = range(min(int(self.number("lContrasts", 1)), 128))
        return Header(
            encodings=[self._encoding()],
            diffusion_counter=None,
            diffusion=np.zeros((0, 4)),
            echo_times_ms=[time / 1000 for echo in echoes if (time := self.number(f"alTE.{echo}", 0)) > 0],
            noise_bandwidth=_NOISE_BANDWIDTH,
            own=False,
            vendor="siemens",
        )

    def _encoding(self) -> EncodingHeader:
        height, width, depth = (
            self.number(f"sSliceArray.asSlice.0.d{name}") for name in ("PhaseFOV", "ReadoutFOV", "Thickness")
        )
        nx, factor = int(self.number("sKSpace.lBaseResolution")), self.number("flReadoutOSFactor", 2)
        lines = int(self.number("sKSpace.lPhaseEncodingLines"))
        ny = (
            int(self.number("iPEFTLength", 0)) // (1 + (self.number("sKSpace.uc2DInterpolation", 0) == 1))
            or lines
        )
        wider = 1 + self.number("phaseOversampling", self.number("sKSpace.dPhaseOversamplingForDialog", 0))
        nz = (
            int(self.number("sKSpace.lPartitions", 1))
            if self.number("sKSpace.ucDimension", 2) == _THREE_DIMENSIONAL
            else 1
        )
        return EncodingHeader(
            encoded=checked_space(
                "encoded space", [ny, round(nx * factor), nz], [height * wider, width * factor, depth]
            ),
            recon=checked_space("image", [round(ny / wider), nx, 1], [height, width, depth]),
            centre=lines // 2,
            trajectory="cartesian"
            if self.number("sKSpace.ucTrajectory", _CARTESIAN) == _CARTESIAN
            else "non-Cartesian",
            ramps=self._ramps(),
            calibration_mode=_CALIBRATION_MODES.get(int(self.number("sPat.ucRefScanMode", 1)), "other"),
            multiband=None,
        )

    def _ramps(self) -> tuple[float, ...] | None:
        if (mode := self.number("alRegridMode.0", 1)) < _TRAPEZOID:
            return None
        if mode != _TRAPEZOID:
            raise InputError("has a sinusoidal readout gradient, and only trapezoids can be regridded")
        return (*(self.number(f"alRegrid{name}Time.0", 0) for name in _RAMP_TIMES), self.dwell_us)
