"""Spreading and despreading against matrix products, however the antennas fall into groups."""

import numpy as np
import pytest
from gnuradio.onebit.estimation.observation import spreading
from support.kernels import as_planes, as_rows, compiled
from support.signals import noise


@compiled
def there_and_back(channel, waveforms, block, out):
    spreading.spread(channel, waveforms, len(channel) // 2, block)
    spreading.despread(waveforms, len(channel) // 2, block, out)


@pytest.mark.parametrize("antennas", [1, 2, 4, 7, 9])
@pytest.mark.parametrize(("count", "snapshots"), [(1, 5), (3, 70)])
def test_spreading_matches_matrix_products(antennas, count, snapshots):
    rng = np.random.default_rng(0)
    channel, waveforms = noise(rng, count, antennas), noise(rng, count, snapshots)
    block, out = spreading.new_blocks(antennas, snapshots)[0], as_planes(channel)
    there_and_back(as_planes(channel), spreading.as_blocks(waveforms)[0], block, out)
    samples = channel.T @ waveforms
    assert np.allclose(as_rows(block, snapshots), samples, atol=1e-5)
    assert np.allclose(out, as_planes(channel + waveforms.conj() @ samples.T), atol=1e-3)
