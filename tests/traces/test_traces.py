import numpy as np
import pytest

from regpose import ArrayFrames, Recording, RegposeError, Settings, Source, Tracks, propagate
from regpose.simulation.nuclei.simulator import simulate_nuclei
from regpose.traces.measuring import measure_traces
from regpose.traces.options import TraceOptions
from regpose.traces.photometry import light_around

NUCLEI = Settings(method="nuclei")
LEVELS = np.array([10.0, 10, 10, 30, 20])


def disc_video(channels=1):
    """One cell on a background of 100. Its last channel has the LEVELS, and any other is steady."""
    inside = np.hypot(*(np.mgrid[:40, :40] - 20)) <= 4.5
    levels = np.column_stack([np.full((5, channels - 1), 5), LEVELS])
    frames = ArrayFrames(100 + inside[..., None] * levels[:, None, None])
    return Recording("video", frames), Tracks.from_labels(range(5), np.full((5, 1, 2), 20), ["a"])


def test_the_measures_of_a_cell_worked_out_by_hand():
    recording, tracks = disc_video(2)
    settings = Settings(method="nuclei", channel=0)
    traces = measure_traces(recording, tracks, settings, TraceOptions(radius=3.5))
    expected = {"intensity": 100 + LEVELS, "background": 100, "f": LEVELS, "f_reference": 5}
    expected |= {"fold_change": LEVELS / 10, "dff": [0, 0, 0, 2, 1], "drr": [0, 0, 0, 2, 1]}
    for name, values in (expected | {"ratio": LEVELS / 5}).items():
        np.testing.assert_allclose(traces.columns[name][:, 0], values, atol=1e-4, err_msg=name)
    kept = TraceOptions(radius=3.5, channel=1, subtract_background=False, percentile=100)
    assert measure_traces(recording, tracks, settings, kept).columns["dff"][0] == pytest.approx(
        -20 / 130
    )


def test_the_radius_is_physical_and_no_voxel_counts_twice():
    image, voxel = np.ones((30, 60, 60, 1)), np.array([0.5, 0.5, 1.0])

    def voxels(*points):
        regions = np.arange(len(points))
        return light_around(image, np.array(points), regions, len(points), 4, voxel).voxels.sum()

    sphere, lens = 4 / 3 * np.pi * 4**3, np.pi * (16 + 3) * (8 - 3) ** 2 / 12
    assert voxels([30.0, 30, 15]) == pytest.approx(sphere / 0.25, rel=0.03)
    assert voxels([27.0, 30, 15], [33, 30, 15]) == pytest.approx(
        (2 * sphere - lens) / 0.25, rel=0.03
    )


def test_unsure_and_missing_points_are_marked():
    recording, tracks = disc_video()
    tracks.source[:], tracks.confidence[1] = Source.TRACKED, 0.2
    tracks.positions[2], tracks.positions[4] = np.nan, 500
    traces = measure_traces(recording, tracks, NUCLEI, TraceOptions(radius=3.5))
    assert traces.doubtful[:, 0].tolist() == [False, True, True, False, True]


@pytest.mark.filterwarnings("ignore:.*lost in the noise")
def test_tracked_blinking_cells_give_their_activity():
    simulation = simulate_nuclei(120, (160, 160), cells=30, firing_rate=0.03, exposure=400)
    tracks = propagate(simulation.frames, simulation.labels(0), NUCLEI)
    columns = measure_traces(Recording("video", simulation.frames), tracks, NUCLEI).columns
    raw, denoised = (
        np.median(np.diag(np.corrcoef(columns[name].T, simulation.activity.T), 30))
        for name in ("dff", "dff_denoised")
    )
    assert denoised > 0.95 and denoised > raw > 0.8


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "Say which is the indicator's"),
        ({"channel": 3}, "no channel 3"),
        ({"channel": 0, "radius": 0.1}, "Give --radius from 0.5"),
        ({"channel": 1, "reference_channel": 1}, "are the same"),
    ],
)
def test_channels_are_never_guessed_and_bad_options_are_refused(options, said):
    with pytest.raises(RegposeError, match=said):
        measure_traces(*disc_video(3), NUCLEI, TraceOptions(**options))
