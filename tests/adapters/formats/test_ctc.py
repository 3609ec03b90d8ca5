"""The Cell Tracking Challenge's format, scored by the challenge's own metrics."""

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

from regpose import RegposeError, Source
from regpose.postprocessing.lineage import lineage_of
from regpose.simulation.nuclei.culture import simulate_culture
from regpose_adapters import export_project, open_project, read_labels
from regpose_cli.main import main
from tests.support import need_module

CULTURE = simulate_culture(10, (256, 256), cells=10, divisions=3, seed=2)


@pytest.fixture(scope="module")
def challenge(tmp_path_factory):
    """The challenge's layout, with small discs as the truth's markers."""
    folder = tmp_path_factory.mktemp("ctc")
    (truth := folder / "01_GT/TRA").mkdir(parents=True)
    (folder / "01").mkdir()
    y, x = np.mgrid[:256, :256]
    for frame, points in enumerate(CULTURE.truth.positions[:, 0]):
        tifffile.imwrite(folder / f"01/t{frame:03}.tif", CULTURE.original(frame))
        mask = sum((n + 1) * (np.hypot(x - a, y - b) < 4) for n, (a, b) in enumerate(points))
        tifffile.imwrite(truth / f"man_track{frame:03}.tif", mask.astype(np.uint16))
    cells = lineage_of(CULTURE.truth)
    parents = [0 if c.parent is None else cells[c.parent].tracks[0] + 1 for c in cells]
    lines = [
        f"{c.tracks[0] + 1} {c.rows[0]} {c.rows[-1]} {p}\n"
        for c, p in zip(cells, parents, strict=True)
    ]
    (truth / "man_track.txt").write_text("".join(lines))
    return folder


def test_the_truth_is_read_with_its_images_and_lineage(challenge):
    (recording,) = read_labels(challenge / "01_GT").recordings
    labels, true = recording.labels, CULTURE.truth
    assert (recording.name, len(recording.frames)) == ("01", 10)
    assert set(labels.skeleton.keypoints) == set(true.skeleton.keypoints)
    labels = labels.with_names(true.skeleton, true.individuals)
    np.testing.assert_allclose(labels.positions, true.positions, atol=0.3)
    assert (labels.source[true.visible] == Source.HUMAN).all()


def test_discovered_tracks_are_scored_by_ctcmetrics_and_read_back(challenge, tmp_path):
    evaluate = need_module("ctc_metrics.scripts.evaluate")
    project = tmp_path / "project.yaml"
    project.write_text(f"videos: ['{challenge / '01'}']\npreset: nuclei\n")
    said = CliRunner().invoke(main, ["discover", str(project)], catch_exceptions=False).stdout
    assert "with 3 divisions" in said and "See that the size fits" in said
    assert len(list(tmp_path.glob("results/previews/01-*.png"))) == 1
    export_project(project, "ctc", tmp_path / "out")
    scores = evaluate.evaluate_sequence(
        str(tmp_path / "out/01_RES"), str(challenge / "01_GT"), ["Valid", "TRA", "BC"], threads=1
    )
    assert scores["Valid"] and scores["TRA"] > 0.98 and scores["BC(0)"] == 1

    videos = open_project(project).load().recordings
    (back,) = read_labels(tmp_path / "out/01_RES", videos=videos).predictions.values()
    assert sum(cell.parent is not None for cell in lineage_of(back)) == 6
    arguments = ["evaluate", str(project), "--truth", str(challenge / "01_GT")]
    assert "HOTA" in CliRunner().invoke(main, arguments, catch_exceptions=False).stdout


def small_truth(folder, table, labels_by_frame):
    for frame, labels in enumerate(labels_by_frame):
        mask = np.zeros((3, 8, 12), np.uint16)
        mask[2, 5, labels] = labels
        tifffile.imwrite(folder / f"man_track{frame:03}.tif", mask, photometric="minisblack")
    (folder / "man_track.txt").write_text(table)
    return folder


def test_an_only_child_is_its_parent_after_a_gap_and_axes_are_x_y_z(tmp_path):
    folder = small_truth(tmp_path, "7 2 2 4\r\n4 0 0 0\r\n", [[4], [], [7]])
    labels = read_labels(folder).recordings[0].labels
    assert labels.skeleton.keypoints == ("cell4",) and labels.frames.tolist() == [0, 2]
    assert labels.positions[:, 0, 0].tolist() == [[4, 5, 2], [7, 5, 2]]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("1 0 1\n", "line 1: expected four whole numbers"),
        ("1 0 1 0\n1 0 1 0\n", "line 2: a label must be new"),
        ("1 0 1 9\n", "line 1: its parent 9"),
        ("1 0 0 0\n", "man_track001.tif and man_track.txt disagree"),
        ("", "lists no track"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(tmp_path, table, said):
    with pytest.raises(RegposeError, match=said):
        read_labels(small_truth(tmp_path, table, [[1], [1]]))
