"""A quantizer for any SDR stream."""

import numpy as np
from gnuradio import gr

from ..model.quantizer import Quantizer
from .runtime.base import Block
from .runtime.ports import Ports


class quantizer(Block):
    """Quantizes I and Q to the levels `(k + 1/2) * step`. Tags pass through.

    Input and output: the samples. With `power_output`, one more output: each snapshot's mean
    |sample|² before quantizing, for the estimator's power input.

    Args:
        bits: 1 to 8, or None.
        antennas: the vector's length, or the number of streams.
        ports: "vector" or "streams".
    """

    def __init__(
        self,
        bits: int | None = 1,
        step: float = 2.0,
        *,
        antennas: int = 1,
        ports: str = "vector",
        power_output: bool = False,
    ) -> None:
        self._quantizer, self._ports = Quantizer(bits, step), Ports(ports, antennas)
        self._power_output, signature = power_output, self._ports.signature
        super().__init__("quantizer", signature, signature + [np.float32] * bool(power_output))
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, [*inputs, *outputs]))
        samples = self._ports.read(inputs, 0, count)
        if self._power_output:
            with np.errstate(over="ignore", invalid="ignore"):
                outputs[-1][:count] = np.mean(samples.real**2 + samples.imag**2, axis=1)
        # No built-in policy pairs each input with its own output when there is one output more.
        for port in range(len(inputs)):
            for tag in self.get_tags_in_window(port, 0, count):
                self.add_item_tag(port, tag)
        self._ports.write(outputs, self._quantizer(samples))
        self.consume_each(count)
        return count
