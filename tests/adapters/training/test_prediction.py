"""Known predictions go through the code that reads and scores DeepLabCut's answers."""

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, Settings, Skeleton, Tracks
from regpose.metrics.accuracy import accuracy
from regpose.metrics.pairing import Pairing
from regpose.progress import no_progress
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.training.dlc_network import DlcNetwork
from regpose_adapters.training.outcome import Run
from regpose_adapters.training.prediction import predict

NOSE = np.array([[10.0, 30.0], [50.0, 8.0], [21.0, 17.0]])
TAIL = NOSE + np.array([7, -4])


class BrightestPixel:
    """Answers as DeepLabCut's runner does: x, y and likelihood, padded with -1."""

    def inference(self, images):
        answers = []
        for image in images:
            y, x = np.unravel_index(image[..., 0].argmax(), image.shape[:2])
            tail, nose = [x + 7 + 3, y - 4 + 4, 0.6], [x, y, 0.9]
            answers.append({"bodyparts": np.array([[tail, nose], np.full((2, 3), -1)])})
        return answers


def test_predictions_keep_their_axes_names_frames_and_likelihoods(monkeypatch, tmp_path):
    def without_weights(self, folder, device):
        self.skeleton = Skeleton(("tail", "nose"))
        self._pose_runner, self._detector = BrightestPixel(), None

    monkeypatch.setattr(DlcNetwork, "__init__", without_weights)
    monkeypatch.setattr(DlcNetwork, "settings", lambda self: {})
    video, frames = np.zeros((9, 40, 64), np.uint8), [1, 4, 8]
    video[frames, NOSE[:, 1].astype(int), NOSE[:, 0].astype(int)] = 255
    truth = Tracks.from_labels(frames, np.stack([NOSE, TAIL], 1), ["nose", "tail"])
    split = Split((Recording("day1", ArrayFrames(video)),), {"day1": truth})

    outcome = predict(
        DlcNetwork(tmp_path, "cpu"), Run(), split, Settings(device="cpu"), no_progress
    )

    found = outcome.tracks["day1"]
    assert found.confidence[:, 0] == pytest.approx(np.tile([0.6, 0.9], (3, 1)))
    assert not found.visible[:, 1].any()
    pairing = Pairing.of("day1", truth, found, ordered=True)
    assert pairing.errors[:, 0].tolist() == [[0, 5]] * 3
    score = accuracy([pairing], 4)
    assert (score.pck, score.mean_error_px) == (0.5, 2.5)
