"""What each method means: one set of settings, which options override."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from rtsep.blind.scales import Curve
from rtsep.errors import UsageError

MAX_COMPONENTS = 128
_MAX_POOLED = 1024
# The groupings that take any features.
CLUSTERINGS = ("k-means", "kl-k-means", "nmf")


def _option(default: Any, allowed: Sequence[Any] | None, summary: str) -> Any:
    """Declare an option; `allowed` is a range for numbers and a choice for words."""
    return field(default=default, metadata={"allowed": allowed, "summary": summary})


@dataclass(frozen=True)
class Settings:
    """Every option of blind separation. The defaults are those of Spiertz and Gnann."""

    decomposition: str = _option("nmf", ("nmf", "isa"), "how the mixture is cut into components")
    window: float = _option(92.8, (5, 500), "length of a frame in ms")
    overlap: int = _option(2, (2, 8), "frames over each sample; 2 is 50 percent, 4 is 75")
    bands: int = _option(0, (0, 1000), "mel bands to reduce the spectrum to; 0 keeps every bin")
    components: int = _option(
        25, (0, MAX_COMPONENTS), "components to find; 0 suits them to the input"
    )
    runs: int = _option(1, (1, 16), "decompositions whose components are pooled")
    iterations: int = _option(300, (1, 5000), "NMF updates")
    beta: float = _option(1.0, (0, 2), "NMF cost: 2 Euclidean, 1 Kullback-Leibler, 0 Itakura-Saito")
    continuity: float = _option(0.0, (0, 1e8), "weight of temporal continuity")
    sparsity: float = _option(0.0, (0, 1), "weight of group sparsity in the decomposition")
    scaling: str = _option(
        "equal-energy",
        ("equal-energy", "unit-envelopes"),
        "how level is split between a spectrum and its envelope",
    )
    information: float = _option(0.5, (0.01, 1), "share of the singular values that ISA keeps")
    independent: str = _option(
        "frequency", ("time", "frequency"), "what ISA makes independent over"
    )

    features: str = _option(
        "mel", ("mel", "mfcc", "constant-q", "spectrum"), "how a component is described"
    )
    amplitude: str = _option("box-cox:0", None, "amplitude curve, box-cox:L or a-law:B")
    warp: str = _option("box-cox:0", None, "frequency curve, box-cox:L or a-law:B")
    a_max: float = _option(1e4, (1, 1e12), "peak of the mel features before a Box-Cox curve")

    grouping: str = _option(
        "nmf",
        ("affinity", *CLUSTERINGS, "shifted", "directed"),
        "how components are gathered into sources",
    )
    grouping_beta: float = _option(1.0, (0, 2), "cost of the grouping NMF, plain or shifted")
    grouping_start: str = _option("random", ("random", "svd"), "start of the grouping NMF")
    grouping_sparsity: float = _option(0.0, (0, 1), "weight of group sparsity in shifted NMF")
    shifts: int = _option(0, (0, 96), "semitone shifts of shifted NMF; 0 chooses")
    hierarchical: bool = _option(False, None, "split off one source at a time")

    refine: bool = _option(False, None, "correct the masks with the small network of auto")
    stereo: bool = _option(False, None, "use the sources' places between two channels")
    mask_power: float = _option(1.0, (0.25, 4), "power to which the masks are raised")
    binary: bool = _option(False, None, "give each bin wholly to its strongest source")
    seed: int = _option(0, (0, 2**63), "seed of the random starts")

    def __post_init__(self) -> None:
        for option in fields(self):
            _check(option.name, getattr(self, option.name), option.type, option.metadata["allowed"])
        Curve.parse(self.amplitude)
        Curve.parse(self.warp)
        if self.grouping == "shifted" and self.features != "constant-q":
            raise UsageError("shifted grouping needs constant-q features: ask for them too")
        if self.runs * self.components > _MAX_POOLED:
            raise UsageError(f"runs times components is over {_MAX_POOLED}: use fewer of either")
        if self.bands == 1:
            raise UsageError("bands cannot be 1: use more, or 0 to keep every bin")
        if self.features == "mfcc" and self.grouping in ("nmf", "kl-k-means"):
            raise UsageError(
                f"{self.grouping} grouping needs features that are never negative, "
                "and mfcc can be: use k-means grouping or other features"
            )
        if self.hierarchical and self.grouping not in CLUSTERINGS:
            raise UsageError(
                f"{self.grouping} grouping cannot be hierarchical: "
                "use a method such as nmf-euclidean or mfcc"
            )


def _check(name: str, value: Any, kind: Any, allowed: Sequence[Any] | None) -> None:
    if allowed is None:
        if not isinstance(value, kind):
            raise UsageError(f"{name} must be a {kind.__name__}, not {value!r}")
    elif kind is str:
        if value not in allowed:
            raise UsageError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    else:
        low, high = allowed
        wanted, noun = (
            (numbers.Integral, "whole number") if kind is int else (numbers.Real, "number")
        )
        if not (isinstance(value, wanted) and low <= value <= high):
            raise UsageError(f"{name} must be a {noun} from {low:g} to {high:g}, not {value!r}")


_SPIERTZ = Settings(continuity=1e4)
_ROHLFING = Settings(
    bands=400, components=20, beta=0, scaling="unit-envelopes", a_max=999, grouping_start="svd"
)
_METHODS = {
    "auto": Settings(
        overlap=4,
        bands=320,
        components=0,
        runs=6,
        iterations=120,
        grouping="affinity",
        refine=True,
        stereo=True,
    ),
    "mfcc": replace(_SPIERTZ, features="mfcc", grouping="k-means"),
    "nmf-euclidean": replace(_SPIERTZ, grouping_beta=2),
    "nmf-divergence": _SPIERTZ,
    "box-cox": replace(_ROHLFING, amplitude="box-cox:-0.5", warp="box-cox:-0.5"),
    "a-law": replace(_ROHLFING, amplitude="a-law:1000", warp="a-law:1000"),
    "shifted": Settings(
        overlap=4, components=13, features="constant-q", grouping="shifted", grouping_sparsity=0.03
    ),
    "isa": Settings(decomposition="isa", overlap=4, features="spectrum", grouping="kl-k-means"),
    "directed": Settings(components=32, features="spectrum", grouping="directed"),
}
METHODS = tuple(_METHODS)


def settings_for(method: str, **options: Any) -> Settings:
    """Return a method's settings with the options laid over them."""
    if method not in _METHODS:
        raise UsageError(f"there is no method {method!r}: choose from {', '.join(METHODS)}")
    known = [option.name for option in fields(Settings)]
    for name in options.keys() - known:
        raise UsageError(f"there is no option {name!r}: choose from {', '.join(known)}")
    return replace(_METHODS[method], **options)
