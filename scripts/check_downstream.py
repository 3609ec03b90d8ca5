"""Open regpose's exports with the default calls of keypoint-MoSeq and SimBA.

Neither installs beside regpose, so each needs an environment of its own:

    python scripts/check_downstream.py --moseq MOSEQ/bin/python --simba SIMBA/bin/python
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

KEYPOINTS = ("left_ear", "right_ear", "snout", "tail_base")  # SimBA's smallest built-in skeleton


def export(folder: Path, animals: int) -> None:
    """Write known tracks in every format that the tools read."""
    from dataclasses import replace

    from regpose import Recording, Skeleton, Source
    from regpose.simulation.mouse.simulator import simulate_mouse
    from regpose_adapters.media.opening import open_frames
    from regpose_adapters.notebook.tracks import with_recording
    from regpose_adapters.simulation.project import write_video

    simulation = simulate_mouse(60, animals=animals)
    truth = simulation.truth.with_names(Skeleton(KEYPOINTS), simulation.truth.individuals)
    truth = replace(truth, source=truth.source.clip(max=Source.TRACKED), visible=truth.source > 0)
    folder.mkdir()
    write_video(simulation.frames, folder / "day1.mp4")
    tracks = with_recording(truth, Recording("day1", open_frames(folder / "day1.mp4")), None)
    np.save(folder / "truth.npy", truth.positions.swapaxes(0, 1))
    for format in ("nwb", "sleap"):
        tracks.save(folder / format, format)
    for format in ("dlc-analysis", "sleap-analysis"):
        tracks.save(folder / format, format, plain_names=True)


def check_moseq(folder: Path) -> None:
    import keypoint_moseq

    truth = np.load(folder / "truth.npy")
    formats = {"nwb": "nwb", "sleap": "sleap", "sleap-analysis": "sleap"}
    for pattern, format in (formats | {"dlc-analysis/*.h5": "deeplabcut"}).items():
        found, _, names = keypoint_moseq.load_keypoints(str(folder / pattern), format)
        assert set(names) == set(KEYPOINTS)
        np.testing.assert_allclose([found[name] for name in sorted(found)], truth, atol=1e-3)
        print(f"OK: keypoint-MoSeq reads {pattern} of {len(truth)}")


def check_simba(folder: Path) -> None:
    """Its importers for several animals ask for their names in a window, so only one is tried."""
    import shutil

    from simba.pose_importers.dlc_importer_csv import import_dlc_csv_data
    from simba.pose_importers.sleap_h5_importer import SLEAPImporterH5
    from simba.utils.config_creator import ProjectConfigCreator

    for format in ("dlc-analysis", "sleap-analysis"):
        config = ProjectConfigCreator(str(folder), f"simba-{format}", ["a"], "4", 0, 1).config_path
        shutil.copy(folder / "day1.mp4", Path(config).parent / "videos")
        if format == "dlc-analysis":
            import_dlc_csv_data(config, str(folder / format))
        else:
            SLEAPImporterH5(config, str(folder / format), ["Animal_1"], None, None).run()
        table = np.loadtxt(
            Path(config).parent / "csv/input_csv/day1.csv", delimiter=",", skiprows=3
        )
        found = table[:, 1:].reshape(len(table), -1, 3)[..., :2]
        np.testing.assert_allclose(found, np.load(folder / "truth.npy")[0], atol=1e-3)
        print(f"OK: SimBA reads {format}")


CHECKS = {"moseq": (check_moseq, (1, 2)), "simba": (check_simba, (1,))}


def main() -> None:
    if len(sys.argv) == 3 and sys.argv[1] in CHECKS:  # in the other tool's environment
        CHECKS[sys.argv[1]][0](Path(sys.argv[2]))
        return
    parser = argparse.ArgumentParser(description=__doc__)
    for tool in CHECKS:
        parser.add_argument(f"--{tool}", metavar="PYTHON", help="the Python that has this tool")
    with tempfile.TemporaryDirectory() as scratch:
        for tool, python in vars(parser.parse_args()).items():
            for animals in CHECKS[tool][1] if python else ():
                export(folder := Path(scratch, f"{tool}{animals}"), animals)
                subprocess.run([python, __file__, tool, folder], check=True)


if __name__ == "__main__":
    main()
