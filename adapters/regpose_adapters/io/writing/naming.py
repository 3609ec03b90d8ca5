"""Names for formats that need every animal, and every recording's file, to have one."""

from collections.abc import Sequence
from pathlib import Path

from regpose import RegposeError
from regpose.errors import warn
from regpose_adapters.io.staging import safe_names
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import Job
from regpose_adapters.media.images import ImageFrames


def animal_names(individuals: Sequence[str]) -> tuple[str, ...]:
    """The individuals, with a name for the one that has none."""
    spare = "animal"
    while spare in individuals:
        spare += "_"
    return tuple(name or spare for name in individuals)


def file_stems(clips: Sequence[Clip]) -> dict[Clip, str]:
    """A distinct, safe file name for each clip."""
    return dict(zip(clips, safe_names(clip.name for clip in clips), strict=True))


def file_for_each(job: Job, ending: str, suffixes: Sequence[str]) -> dict[Clip, Path]:
    """Each recording's file in the output folder; or the output itself, if it names a file."""
    clips = job.clips_with_points
    if job.out.suffix.lower() not in suffixes:
        stems = file_stems(clips)
        for clip, stem in stems.items():
            if (video := clip.origin.video) and video.stem != stem and not clip.origin.arena:
                warn(
                    f"The files of {video} are named after its recording, {stem}. Tools that pair "
                    f"them by name need a copy of the video that is called {stem}{video.suffix}."
                )
        return {clip: job.out / f"{stem}{ending}" for clip, stem in stems.items()}
    if len(clips) > 1:
        raise RegposeError(
            f"{job.out} can hold one recording, but there are {len(clips)}. Name a folder "
            f"instead, or choose one recording, as in --videos {clips[0].name}"
        )
    return {clips[0]: job.out}


def check_suffix(out: Path, suffix: str) -> None:
    """Raise an error unless the output's name ends in `suffix`."""
    if out.suffix != suffix:
        raise RegposeError(f"{out}: other tools need this file's name to end in {suffix}.")


def check_folder_name(out: Path) -> None:
    """Raise an error if the output looks like a file's name, for a format that is a folder."""
    if out.suffix.lower() in (".csv", ".h5", ".json", ".slp", ".yaml") and not out.is_dir():
        raise RegposeError(f"{out}: this format is a folder. Name one, such as {out.stem}.")


def video_path(clip: Clip) -> str:
    """Where a clip's frames are, for formats that only mention it."""
    frames = clip.recording.frames
    if isinstance(frames, ImageFrames):
        return frames.files[0].parent.absolute().as_posix()
    video = clip.origin.video
    return video.absolute().as_posix() if video else clip.origin.named_video or clip.name
