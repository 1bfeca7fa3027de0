"""Signals built by hand from the conventions, sharing no code with the package."""

import numpy as np


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def line_wave(antennas, azimuth_deg):
    """The paper's steering vector."""
    return np.exp(-1j * np.pi * np.arange(antennas) * np.sin(np.radians(azimuth_deg)))


def unit(azimuth_deg, elevation_deg):
    az, el = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.array([np.cos(el) * np.cos(az), -np.cos(el) * np.sin(az), np.sin(el)])


def signs(samples):
    return (np.where(samples.real >= 0, 1, -1) + 1j * np.where(samples.imag >= 0, 1, -1)).astype(
        "c8"
    )


def qpsk(rng, count, length):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=(count, length)) + 0.5))


def line_frame(rng, antennas, pilots, paths, gains=1.0):
    """Paths are (pilot, azimuth, amplitude), each at a random phase, in noise of unit power."""
    frame = np.zeros((pilots.shape[1], antennas), complex)
    for pilot, azimuth, amplitude in paths:
        gain = amplitude * np.exp(2j * np.pi * rng.random())
        frame += gain * np.outer(pilots[pilot], line_wave(antennas, azimuth))
    return frame * gains + noise(rng, *frame.shape)


def late(sequence, delay):
    """A periodic sequence, delayed within its band."""
    return np.fft.ifft(
        np.fft.fft(sequence) * np.exp(-2j * np.pi * np.fft.fftfreq(len(sequence)) * delay)
    )


def burst_stream(rng, pilots, senders, count, antennas=12, amplitude=1.0, delay=0.0, payload=0):
    """Senders are (pilot, azimuth, carrier). Returns samples with a DC bias, and the offsets."""
    length = pilots.shape[1] + payload
    offsets = np.cumsum(rng.integers(length + 10, 3 * length, count))
    samples = noise(rng, offsets[-1] + length + 3, antennas) + (0.2 + 0.15j)
    for offset in offsets:
        for pilot, azimuth, carrier in senders:
            wave = late(np.pad(np.r_[pilots[pilot], qpsk(rng, 1, payload)[0]], 16), delay)[16:-16]
            wave = wave * np.exp(2j * np.pi * (carrier * np.arange(length) + rng.random()))
            samples[offset : offset + length] += amplitude * np.outer(
                wave, line_wave(antennas, azimuth)
            )
    return samples.astype("c8"), offsets.tolist()


def strongest(estimate, pilot):
    """The index of a pilot's strongest path, in an Estimate or a record."""
    record = estimate if isinstance(estimate, dict) else vars(estimate)
    return list(record["pilot"]).index(pilot)


def sky_errors(record, satellites, number):
    """In degrees, for each satellite above 20°; `number` gives a satellite's pilot."""
    errors = []
    for satellite in (s for s in satellites if s["elevation_deg"] > 20):
        k = strongest(record, number(satellite))
        found = unit(record["azimuth_deg"][k], record["elevation_deg"][k])
        errors.append(
            np.degrees(
                np.linalg.norm(found - unit(satellite["azimuth_deg"], satellite["elevation_deg"]))
            )
        )
    return errors


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))
