from importlib.metadata import version

import numpy as np
import pytest

import regpose
from regpose import RegposeError, RegposeWarning, Settings, Skeleton, Tracks
from regpose.engine.registry import METHODS, unused_settings
from regpose.interface.serialization import ModelState, pack_model, unpack_model
from regpose.settings.general import METHOD_NAMES
from regpose.simulation.nuclei.simulator import simulate_nuclei

VIDEO = np.zeros((12, 32, 32), np.uint8)


def test_the_version_is_the_installed_one():
    assert regpose.__version__ == version("regpose")


def test_a_method_that_takes_no_labels_says_so():
    labels = Tracks.from_labels([0], [[[5, 5], [9, 9]]], ["a", "b"])
    with pytest.raises(RegposeError, match="learns nothing from labels"):
        regpose.propagate(VIDEO, labels, Settings(method="worms"))


@pytest.mark.parametrize("method", ["pose", "nuclei", "dendrite"])
def test_labels_with_no_placed_point_are_refused_before_fitting(method):
    labels = Tracks.empty(Skeleton(("a",)), [""], [0])
    with pytest.raises(RegposeError, match=r"No point is labelled|No neuron is traced"):
        regpose.propagate(VIDEO, labels, Settings(method=method))


def test_another_methods_setting_is_warned_of_and_the_run_goes_on():
    simulation = simulate_nuclei(6, (80, 80), cells=10, exposure=800)
    settings = Settings(method="nuclei", worm_length_px=50, spring_stiffness=2)
    with pytest.warns(RegposeWarning, match="'nuclei' does not use `worm_length_px`\\."):
        assert regpose.discover(simulation.frames, settings).visible.any()
    assert unused_settings(Settings(method="worms", spring_stiffness=9)) == ["spring_stiffness"]
    assert unused_settings(Settings(method="worms", spring_stiffness=1, seed=3)) == []


def test_methods_name_only_settings_that_exist():
    assert tuple(METHODS) == METHOD_NAMES
    assert all(spec.setting_keys <= set(Settings.model_fields) for spec in METHODS.values())
    with pytest.raises(ValueError, match="one of pose, nuclei"):
        Settings(method="posture")


def test_a_model_state_round_trips_and_is_refused_by_others():
    arrays = pack_model(ModelState(2, {"names": ["é"]}, {"sigma": np.arange(2.0)}), "nuclei")
    state = unpack_model(arrays, "nuclei", newest=3)
    assert (state.version, state.metadata) == (2, {"names": ["é"]})
    assert {name: each.tolist() for name, each in state.arrays.items()} == {"sigma": [0, 1]}
    with pytest.raises(RegposeError, match="Upgrade regpose"):
        unpack_model(arrays, "nuclei", newest=1)
    with pytest.raises(RegposeError, match="belongs to the method 'nuclei'"):
        unpack_model(arrays, "pose", newest=2)
