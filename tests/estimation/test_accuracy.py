"""The refined method against the truth, the bound and a general optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Path, Quantizer, Scene, cramer_rao_bound, zadoff_chu
from scipy.optimize import minimize
from support.oracles import cell_edges, log_mass
from support.signals import line_frame, line_wave, noise, qpsk, rms, signs, unit

PAPER = Scene.paper()
UNEQUAL = qpsk(np.random.default_rng(5), 8, 16) * np.array([1, 3, 0.5, 1, 1, 1, 1, 1])[:, None]
ECHOES = [
    Path(0, -31),
    Path(0, 12, gain=0.5j),
    Path(0, 47, gain=0.4),
    Path(1, -5),
    Path(1, 12.2, gain=0.5),
]
SCENES = {
    "-5 dB": (replace(PAPER, snr_db=-5), 1),
    "15 dB": (PAPER, 1),
    "30 dB": (replace(PAPER, snr_db=30), 1),
    "2 bits": (PAPER, 2),
    "8 bits": (PAPER, 8),
    "unquantized": (PAPER, None),
    "unequal, non-orthogonal pilots": (replace(PAPER, pilots=UNEQUAL), 1),
    "echoes": (replace(PAPER, paths=ECHOES, snr_db=10), 1),
    "antenna gains": (
        replace(
            PAPER, array=Array.ula(32, gains=2 + noise(np.random.default_rng(1), 32)), snr_db=0
        ),
        1,
    ),
    "panel": (Scene(Array.ura(8, 6), PAPER.pilots, [Path(0, -40, 10), Path(3, 20, -25)], 5), 1),
    "circle": (Scene(Array.uca(8), zadoff_chu(63, 4), [Path(0, -150, 40), Path(2, 70, 60)], 0), 1),
}


@pytest.mark.parametrize("name", SCENES)
def test_reaches_the_bound_with_honest_error_bars(name):
    scene, bits = SCENES[name]
    quantizer = Quantizer.for_power(bits, 1 + 10 ** (scene.snr_db / 10))
    frames, bound = scene.simulate(200, seed=1), cramer_rao_bound(scene, quantizer)
    powers = np.mean(abs(frames) ** 2, axis=(1, 2))
    found = Estimator(scene.array, scene.pilots, quantizer).estimate_many(quantizer(frames), powers)
    right = [e for e in found if sorted(e.pilot) == [path.pilot for path in scene.paths]]
    assert len(right) >= 196
    assert sum(e.status == "ok" for e in found) >= 196

    def column(key):
        return np.array([getattr(e, key)[np.lexsort((e.azimuth_deg, e.pilot))] for e in right])

    for angle in ("azimuth", "elevation") if bound.elevation_std_deg.any() else ("azimuth",):
        errors = column(f"{angle}_deg") - [getattr(path, f"{angle}_deg") for path in scene.paths]
        assert 0.85 < rms(errors / getattr(bound, f"{angle}_std_deg")) < 1.15
        assert 0.8 < rms(errors / column(f"{angle}_std_deg")) < 1.2
    assert rms((column("gain") - scene.gains) / bound.gain_std) < 1.2
    received_db = 10 * np.log10(np.mean(abs(scene.signal) ** 2))
    assert np.median([e.snr_db for e in found]) == pytest.approx(received_db, abs=1)
    assert rms([e.channel - scene.channel for e in right]) < 0.3 * rms(scene.channel)


@pytest.mark.parametrize("bits", [1, 3])
def test_finds_the_maximum_that_a_general_optimiser_does(bits):
    pilots, quantizer = zadoff_chu(16, 2), Quantizer(bits, 0.9)
    frame = quantizer(
        line_frame(np.random.default_rng(3), 24, pilots, [(0, -20, 1.2), (1, 35, 0.8)])
    )
    low, high = cell_edges(frame.view(float), bits, 0.9)

    def cost(x):
        waves = [
            (x[k] + 1j * x[k + 2]) * np.outer(pilots[k], line_wave(24, x[k + 4])) for k in (0, 1)
        ]
        mean, sharpness = sum(waves).view(float), np.sqrt(2) / (x[6] if bits > 1 else 1)
        return -log_mass((low - mean) * sharpness, (high - mean) * sharpness).sum()

    found = Estimator(Array.ula(24), pilots, quantizer).estimate(frame)
    best = minimize(cost, [*found.gain.real * 0.8, *found.gain.imag * 0.8, -20, 35, 1])
    assert np.all(abs(found.azimuth_deg - best.x[4:6]) < 0.15 * found.azimuth_std_deg)
    assert found.gain == pytest.approx(best.x[:2] + 1j * best.x[2:4], rel=0.02)


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("azimuth", [30, -30])
def test_hand_built_wave_has_the_right_sign(method, azimuth):
    pilots = zadoff_chu(16, 4)
    frame = signs(line_frame(np.random.default_rng(0), 32, pilots, [(2, azimuth, 2)]))
    found = Estimator(Array.ula(32), pilots, method=method).estimate(frame)
    assert found.pilot.tolist() == [2]
    assert found.azimuth_deg == pytest.approx([azimuth], abs=0.3)
    assert found.elevation_deg.tolist() == found.elevation_std_deg.tolist() == [0]


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("seed", range(8))
def test_any_solid_array_finds_any_direction_and_its_gain_at_the_origin(method, seed):
    rng, pilots = np.random.default_rng(seed), zadoff_chu(64, 2)
    positions, gains = rng.uniform(0, 1.5, (14, 3)), np.exp(2j * np.pi * rng.random(14))
    direction = unit(rng.uniform(-180, 180), rng.uniform(-90, 90))
    frame = 10j * np.outer(pilots[1], gains * np.exp(2j * np.pi * positions @ direction)) + noise(
        rng, 64, 14
    )
    found = Estimator(Array(positions, gains), pilots, Quantizer(None), method).estimate(frame)
    assert found.pilot.tolist() == [1]
    assert unit(found.azimuth_deg[0], found.elevation_deg[0]) == pytest.approx(direction, abs=0.01)
    assert found.gain == pytest.approx([10j], abs=0.5)


@pytest.mark.parametrize(
    ("array", "fixed", "sent", "reported"),
    [
        (Array.ula(16), None, (140, 0), (40, 0)),
        (Array(Array.ula(16).positions[::-1]), None, (-25, 0), (-25, 0)),
        (Array(Array.ula(16).positions[:, [1, 0, 2]]), None, (-60, 0), (60, 0)),
        (Array(Array.ula(16).positions[:, [0, 2, 1]]), None, (50, 20), (0, 20)),
        (Array(np.outer([0, 0.5, 2, 4.5, 5.5], [0, 1, 0])), None, (33, 0), (33, 0)),
        (Array.ula(16), 30, (40, 30), (40, 30)),
        (Array.ura(6, 6), None, (150, -20), (30, -20)),
        (Array.ura(6, 6), 10, (-30, 10), (-30, 10)),
        (Array.uca(9), None, (-120, -50), (-120, 50)),
        (Array.uca(9), 0, (179.9, 0), (179.9, 0)),
    ],
)
def test_mirror_images_and_fixed_elevations(array, fixed, sent, reported):
    scene = Scene(array, zadoff_chu(64, 1), [Path(0, *sent)], 30)
    estimator = Estimator(array, scene.pilots, Quantizer(None), elevation_deg=fixed)
    found = estimator.estimate(scene.simulate(seed=0)[0])
    assert (*found.azimuth_deg, *found.elevation_deg) == pytest.approx(reported, abs=0.1)
    assert found.gain == pytest.approx(scene.gains, rel=0.02)


@pytest.mark.parametrize("array", [Array.ula(8), Array.ula(90), Array.uca(6)], ids=repr)
def test_noise_alone_gives_paths_at_the_rate_asked(array):
    frames = noise(np.random.default_rng(0), 3000, 16, len(array))
    found = Estimator(array, zadoff_chu(16, 8), false_alarm=0.05).estimate_many(frames)
    assert 0.03 < np.mean([e.num_paths > 0 for e in found]) < 0.065


def test_one_strong_path_has_no_harmonic_ghosts():
    scene = replace(PAPER, paths=[Path(4, 10)], snr_db=35)
    found = Estimator(scene.array, scene.pilots).estimate_many(scene.simulate(100, seed=2))
    assert [e.pilot.tolist() for e in found] == [[4]] * 100


def test_splits_paths_half_a_beamwidth_apart():
    rng, paths = np.random.default_rng(0), [(0, 10, 1.26), (0, 10.65, 1.26)]
    frames = [line_frame(rng, 90, PAPER.pilots, paths) for _ in range(200)]
    pairs = [
        e for e in Estimator(PAPER.array, PAPER.pilots).estimate_many(frames) if e.num_paths == 2
    ]
    assert len(pairs) >= 160
    assert np.median([sorted(e.azimuth_deg) for e in pairs], axis=0) == pytest.approx(
        [10, 10.65], abs=0.03
    )


@pytest.mark.parametrize(("antennas", "snapshots"), [(1024, 16), (4, 20000), (67, 16), (2, 64)])
def test_frames_of_any_size(antennas, snapshots):
    pilots = zadoff_chu(snapshots, 4)
    frame = line_frame(np.random.default_rng(1), antennas, pilots, [(1, 20, 1)])
    found = Estimator(Array.ula(antennas), pilots).estimate(frame)
    assert found.pilot.tolist() == [1]
    assert abs(found.azimuth_deg[0] - 20) < 4 * found.azimuth_std_deg[0] < 15


@pytest.mark.parametrize(
    ("antennas", "used", "snr_db"), [(90, 3, 0), (90, 3, 20), (32, 1, 10), (16, 2, 10), (32, 8, 20)]
)
def test_rich_scattering_is_no_worse_than_least_squares_at_its_best_scale(antennas, used, snr_db):
    rng, pilots, errors = np.random.default_rng(0), PAPER.pilots, []
    estimator = Estimator(Array.ula(antennas), pilots)
    for _ in range(30):
        channel = (
            noise(rng, antennas, 8) * (np.arange(8) < used) * np.sqrt(10 ** (snr_db / 10) / used)
        )
        frame = (channel @ pilots).T + noise(rng, 16, antennas)
        plain = signs(frame).T @ pilots.conj().T
        plain *= np.vdot(plain, channel).real / np.vdot(plain, plain).real
        errors.append(
            [estimator.estimate(frame, np.mean(abs(frame) ** 2)).channel - channel, plain - channel]
        )
    assert rms(np.array(errors)[:, 0]) < rms(np.array(errors)[:, 1])


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_measured_radar_channel(data, snr_db):
    channel, rng = np.load(data / "radar" / "channel.npy").ravel(), np.random.default_rng(snr_db)
    frames = 10 ** (snr_db / 20) * np.outer(PAPER.pilots[2], channel) + noise(rng, 20, 16, 86)
    for found in Estimator(Array.ula(86), PAPER.pilots).estimate_many(signs(frames)):
        assert set(found.pilot) == {2}
        assert sorted(found.azimuth_deg[:2]) == pytest.approx([0, 7], abs=0.2)
