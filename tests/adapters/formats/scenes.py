"""Small projects with made-up tracks, written without regpose's own writers."""

from dataclasses import dataclass, replace

import av
import cv2
import numpy as np
import pandas as pd
import sleap_io as sio
from ruamel.yaml import YAML

from regpose import Skeleton, Source, Tracks
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.project.project import open_project
from regpose_adapters.results.store import Header, write_results

MOUSE = Skeleton(
    ("snout", "left ear", "right ear", "tail"),
    edges=(("snout", "left ear"), ("snout", "tail")),
    symmetries=(("left ear", "right ear"),),
)
ARENA = replace(MOUSE, keypoints=(*MOUSE.keypoints, "corner"), unique=("corner",))
HEIGHT, WIDTH, COUNT = 64, 96, 40
LABELLED = [2, 11, 20, 29]


def write_video(path, count=COUNT):
    """A compressed colour video in which no two frames are alike. Returns them as decoded."""
    rng = np.random.default_rng(0)
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 25, {"crf": "12", "preset": "veryfast"})
        stream.height, stream.width = HEIGHT, WIDTH
        for _ in range(count):
            blobs = rng.integers(0, 256, (8, 12, 3), np.uint8)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(cv2.resize(blobs, (WIDTH, HEIGHT)))))
        file.mux(stream.encode())
    with av.open(str(path)) as file:
        return np.stack([frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)])


def read_png(path):
    image = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return image if image.ndim == 2 else image[..., ::-1]


def made_up_tracks(skeleton=MOUSE, individuals=("",), count=COUNT, seed=0):
    """Confident, visible points that lie inside any crop that the tests use."""
    tracks = Tracks.empty(skeleton, individuals, range(count))
    points = np.random.default_rng(seed).uniform((25, 15), (70, 50), tracks.positions.shape)
    tracks.positions[:, tracks.owned] = points[:, tracks.owned]
    tracks.visible[:] = tracks.owned
    tracks.confidence[:], tracks.source[:] = 0.9 * tracks.owned, Source.TRACKED * tracks.owned
    return tracks


def as_labels(tracks, frames=LABELLED):
    """Labels on these frames that lie a little beside the tracks."""
    chosen = tracks.on_frames(frames)
    points = np.where(chosen.visible[..., None], chosen.positions + 1 / 3, np.nan)
    return Tracks.from_labels(frames, points, tracks.skeleton, tracks.individuals)


def write_slp(path, labels, video):
    skeleton = sio.Skeleton(list(labels.skeleton.keypoints), edges=list(labels.skeleton.edges))
    for pair in labels.skeleton.symmetries:
        skeleton.add_symmetry(*pair)
    tracks = [sio.Track(name) if name else None for name in labels.individuals]
    video = sio.Video(str(video), open_backend=False)
    frames = [
        sio.LabeledFrame(
            video,
            int(frame),
            [
                sio.Instance.from_numpy(pose, skeleton, track=track)
                for pose, track in zip(poses, tracks, strict=True)
                if np.isfinite(pose).any()
            ],
        )
        for frame, poses in zip(labels.frames, labels.positions, strict=True)
    ]
    sio.Labels(frames, tracks=[track for track in tracks if track]).save(str(path))


def write_dlc_folder(root, name, labels, video, crop=None, unlabelled=()):
    x1, x2, y1, y2 = crop or (0, WIDTH, 0, HEIGHT)
    (folder := root / "labeled-data" / name).mkdir(parents=True)
    for frame in (*labels.frames, *unlabelled):
        cv2.imwrite(str(folder / f"img{frame:03}.png"), video[frame, y1:y2, x1:x2, ::-1])
    columns = pd.MultiIndex.from_tuples(
        [
            ("Ana", labels.individuals[animal], labels.skeleton.keypoints[point], axis)
            for animal, point in np.argwhere(labels.owned)
            for axis in "xy"
        ],
        names=["scorer", "individuals", "bodyparts", "coords"],
    )
    table = pd.DataFrame(
        (labels.positions - (x1, y1))[:, labels.owned].reshape(len(labels.frames), -1),
        pd.MultiIndex.from_tuples(
            [("labeled-data", name, f"img{t:03}.png") for t in labels.frames]
        ),
        columns if any(labels.individuals) else columns.droplevel("individuals"),
    )
    table.to_hdf(folder / "CollectedData_Ana.h5", key="df_with_missing")
    table.to_csv(folder / "CollectedData_Ana.csv")


def write_dlc_config(root, labels, videos):
    skeleton = labels.skeleton
    names = {"multianimalproject": False, "bodyparts": list(skeleton.keypoints)}
    if any(labels.individuals):
        names = {
            "multianimalproject": True,
            "individuals": [name for name in labels.individuals if name != "single"],
            "uniquebodyparts": list(skeleton.unique),
            "multianimalbodyparts": [n for n in skeleton.keypoints if n not in skeleton.unique],
            "bodyparts": "MULTI!",
        }
    config = {"Task": "mice", "scorer": "Ana", "date": "May1", "iteration": 2, **names}
    config["skeleton"] = [list(edge) for edge in skeleton.edges]
    config["video_sets"] = {video: {"crop": f"0, {WIDTH}, 0, {HEIGHT}"} for video in videos}
    with (root / "config.yaml").open("w") as file:
        file.write("# Ana's notes\n")
        YAML().dump(config, file)


@dataclass
class Scene:
    """A project on one video, day1, whose results are made up."""

    folder: object
    video: np.ndarray
    tracks: Tracks
    labels: Tracks

    @property
    def project(self):
        return self.folder / "project.yaml"

    @property
    def expected(self):
        return self.tracks.overlaid(self.labels)

    def store(self, tracks=None, name="day1"):
        """Leave results as `propagate` would."""
        project = open_project(self.project)
        dataset = project.load()
        stamp = Inputs(dataset.recordings, project.settings).stamp(dataset.recording(name))
        tracks = self.expected if tracks is None else tracks
        header = Header(stamp, [], False, None, len(tracks.frames), 0)
        write_results(project, dataset.recording(name), tracks, header)
        return self

    def add_video(self, name, tracks=None):
        write_video(self.folder / f"{name}.mp4")
        with self.project.open("a") as file:
            file.write(f"videos: [{name}.mp4]\n")
        return self if tracks is None else self.store(tracks, name)


def dlc_scene(folder, skeleton=MOUSE, individuals=("",), crop=None):
    tracks = made_up_tracks(skeleton, individuals)
    scene = Scene(folder, write_video(folder / "videos" / "day1.mp4"), tracks, as_labels(tracks))
    write_dlc_folder(folder, "day1", scene.labels, scene.video, crop)
    write_dlc_config(folder, scene.labels, [str(folder / "videos" / "day1.mp4")])
    scene.project.write_text("labels: config.yaml\n")
    return scene


def sleap_scene(folder, skeleton=MOUSE, individuals=("",)):
    tracks = made_up_tracks(skeleton, individuals)
    scene = Scene(folder, write_video(folder / "day1.mp4"), tracks, as_labels(tracks))
    write_slp(folder / "labels.slp", scene.labels, folder / "day1.mp4")
    scene.project.write_text("labels: labels.slp\n")
    return scene


def csv_scene(folder, without=()):
    """`without` lists the (frame, keypoint) pairs that were never labelled."""
    tracks = made_up_tracks()
    scene = Scene(folder, write_video(folder / "day1.mp4"), tracks, as_labels(tracks))
    lines = ["video,frame,keypoint,x,y"]
    for row, frame in enumerate(LABELLED):
        for point, name in enumerate(MOUSE.keypoints):
            if (frame, name) in without:
                scene.labels.source[row, 0, point] = Source.UNKNOWN
            else:
                x, y = scene.labels.positions[row, 0, point]
                lines.append(f"day1,{frame},{name},{x},{y}")
    (folder / "labels.csv").write_text("\n".join(lines))
    scene.project.write_text("labels: labels.csv\nvideos: [day1.mp4]\n")
    return scene


def snapshot(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*.*")
        if path.is_file() and path.name != "project.names.json"  # Opening a project writes it.
    }
