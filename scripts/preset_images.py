"""Draw the picture at the top of each microscopy preset's page, from regpose's own simulators."""

import subprocess
import tempfile
from pathlib import Path

import cv2

from regpose_adapters.media.opening import open_frames

IMAGES = Path(__file__).parents[1] / "docs" / "images"
WIDTH = 560
# preset: (how it is tracked, the simulator's options)
PRESETS = {
    "nuclei": ("propagate", "--frames 8 --size 400x240 --exposure 800"),
    "worm-head": ("discover", "--frames 6"),
    "dendrite": ("propagate", "--frames 12"),
    "worms": ("discover", "--frames 20 --size 400x240"),
}


def draw(preset: str, folder: Path) -> None:
    verb, options = PRESETS[preset]
    for words in (
        ["simulate", preset, folder, *options.split()],
        [verb, folder],
        ["render", folder, folder / "render", "--only", "film"],
    ):
        subprocess.run(["regpose", *words], check=True)
    frames = open_frames(next((folder / "render").glob("*.mp4")))
    image = frames.original(len(frames) - 2)
    scale = WIDTH / image.shape[1]
    image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    cv2.imwrite(str(IMAGES / f"{preset}.webp"), image[..., ::-1], [cv2.IMWRITE_WEBP_QUALITY, 85])


if __name__ == "__main__":
    for name in PRESETS:
        with tempfile.TemporaryDirectory() as scratch:
            draw(name, Path(scratch, name))
