import subprocess
import sys

import pytest
import sleap_io as sio
from click.testing import CliRunner

from regpose_adapters import open_project, read_results
from regpose_adapters.formats.registry import FORMATS
from regpose_cli.main import main
from tests.adapters.formats.scenes import LABELLED, dlc_scene, snapshot
from tests.support import need_module

FOR_A_MOUSE = {name: format.example for name, format in FORMATS.items() if name != "motility"}


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return dlc_scene(tmp_path)


def regpose(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize("format", FOR_A_MOUSE)
def test_each_format_is_written_once_and_again_only_when_asked(scene, format):
    line = f"export project.yaml --to {format} {FORMATS[format].example}"
    scene.store()
    first = regpose(line)
    assert first.exit_code == 0
    assert first.output.count("Warning") == first.output.count("SimBA") == ("analysis" in format)
    assert f"of 1 recording to {FORMATS[format].example}" in first.stdout
    written = snapshot(scene.folder)
    second = regpose(line)
    assert second.exit_code == 1 and "--overwrite" in second.stderr
    assert snapshot(scene.folder) == written
    assert regpose(f"{line} --overwrite").exit_code == 0
    assert snapshot(scene.folder).keys() == written.keys()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export project.yaml --to csv out.csv", "Run `regpose propagate` first"),
        ("export project.yaml --to dlc out --add-tracked 5", "Run `regpose propagate` first"),
        ("export project.yaml --to csv out.csv --add-tracked 5", "is for dlc, sleap, coco"),
        ("export project.yaml --to csv out.csv --smooth 4", "odd number"),
        ("export project.yaml --to dlc out --add-tracked -1", "0 or more"),
        ("export project.yaml --to dlc out --min-confidence 80", "0 to 1"),
        ("export project.yaml --to dlc out --videos dya1", "Did you mean 'day1'"),
        ("export project.yaml --to dlc out --merge", "no DeepLabCut project"),
        ("export project.yaml --to sleap out.h5", "end in .slp"),
        ("export project.yaml --to coco out.json", "is a folder"),
        ("convert config.yaml --to motility out.csv", "not one chain along a body"),
        ("convert config.yaml --to csv config.yaml --overwrite", "being read"),
        ("convert config.yaml --to csv videos", "is a folder"),
        ("convert config.yaml --to dlc-refine out", "no tracked frame"),
        ("convert nothing.slp --to csv out.csv", "nothing.slp"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(scene, line, message):
    before = snapshot(scene.folder)
    result = regpose(line)
    assert result.exit_code == 1 and message in result.stderr
    assert snapshot(scene.folder) == before and not (scene.folder / "out").exists()


def test_the_summary_tells_labels_from_tracked_frames(scene):
    scene.store()
    summary = regpose("export project.yaml --to sleap out.slp --add-tracked 3").stdout
    assert "4 labelled or verified; 3 tracked, to train on; 33 with predictions only" in summary


def test_a_correction_made_in_sleap_is_a_reference_at_the_next_run(scene):
    assert regpose("export project.yaml --to sleap out.slp").exit_code == 0
    labels = sio.load_slp("out.slp")
    pose = sio.Instance.from_numpy(scene.tracks.positions[35, 0], labels.skeleton)
    labels.append(sio.LabeledFrame(labels.video, 35, [pose]))
    labels.save("out.slp")
    scene.project.write_text("labels: out.slp\nsettings: {selector: false}\n")
    assert regpose("propagate project.yaml").exit_code == 0
    tracks = read_results(open_project("project.yaml"), "day1")
    assert tracks.frames[tracks.given.any((1, 2))].tolist() == [*LABELLED, 35]
    assert (tracks.positions[35] == scene.tracks.positions[35]).all()


def test_untracked_and_broken_videos_are_named_while_the_rest_is_written(scene):
    scene.add_video("day2").store()
    scene.project.write_text("labels: config.yaml\nvideos: [day2.mp4, day3.mp4]\n")
    result = regpose("export project.yaml --to csv out.csv")
    assert "day2 has not been tracked" in result.stderr and "day3.mp4" in result.stderr
    assert result.exit_code == 1 and "Wrote 40 frames" in result.stdout


def test_a_full_disk_gets_one_message_and_leaves_nothing(scene):
    need_module("resource")
    before = snapshot(scene.store().folder)
    rooms = dict.fromkeys(FOR_A_MOUSE, 2000) | {"swc": 50, "lineage": 50, "ctc": 50}
    runs = [(f"{name} {FOR_A_MOUSE[name]}", room) for name, room in rooms.items()]
    runs += [("dlc-analysis one.h5", 8000), ("sleap big.pkg.slp --add-tracked 36", 350_000)]
    runs += [("dlc . --merge --add-tracked 2", 2000)]
    script = f"""
import resource
from regpose_cli.main import main
for line, room in {runs}:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    print(main(["export", "project.yaml", "--to", *line.split()], standalone_mode=False))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["1"] * len(runs) and "Traceback" not in run.stderr
    assert run.stderr.count("File too large") == len(runs)
    assert snapshot(scene.folder) == before


def test_no_format_needs_torch_or_deeplabcut(scene):
    scene.store()
    script = f"""
import sys
from regpose_cli.main import main
for name, example in {FOR_A_MOUSE}.items():
    main(["export", "project.yaml", "--to", name, example], standalone_mode=False)
for source in ("tracks.slp", "training/config.yaml"):
    main(["convert", source, "--to", "dlc", "back", "--overwrite"], standalone_mode=False)
print({{"torch", "deeplabcut"}} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.count("Wrote") == len(FOR_A_MOUSE) + 2 and run.stdout.endswith("set()\n")
