"""One running instance of an effect, as the rack sees it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from rtsep.engine.bus import ROW
from rtsep.native.state import zeros


class Instance(ABC):
    """The C function `function(address, frames)` fills `outputs` from `inputs` and `values`."""

    function: int
    address: int

    def __init__(self, inputs: int, outputs: int, values: Sequence[float]) -> None:
        self.inputs, self.outputs = zeros(inputs, ROW), zeros(outputs, ROW)
        self.values = np.array(values, np.float32)
        self.latency = zeros(1)  # in samples, as last reported

    @abstractmethod
    def restart(self) -> None:
        """Forget all audio so far. The audio thread must have stopped calling `function`."""

    def check(self) -> None:  # noqa: B027
        """Raise what `function` could not."""
