"""Seeded random use of two tabs. The stored labels must equal those of a simple model."""

import os
import random

import numpy as np
import pytest

from regpose import Source
from regpose_adapters.review.workspace import Workspace
from tests.reviews import perfect_tracks

TRACKED = perfect_tracks()
FRAMES = (20, 21, 22)
KEYPOINTS = len(TRACKED.skeleton.keypoints)
POINTS = (0, 7, KEYPOINTS, KEYPOINTS + 7)  # Each animal's snout and tail tip, far from the others.
STEPS = 30


class Model:
    """The (source, position) of each label, and the frames whose animals are swapped."""

    def __init__(self):
        self.labels, self.swapped = {}, frozenset()
        self.undone, self.done = [], []

    def position(self, frame, point):
        if (frame, point) in self.labels:
            return self.labels[frame, point][1]
        animal = (point // KEYPOINTS) ^ (frame in self.swapped)
        return tuple(TRACKED.positions[frame, animal, point % KEYPOINTS])

    def commit(self, frame, labels, swapped=None):
        self.done.append((frame, self.labels, self.swapped))
        self.undone.clear()
        self.labels, self.swapped = labels, self.swapped if swapped is None else swapped

    def place(self, frame, point, position):
        self.commit(frame, self.labels | {(frame, point): (Source.HUMAN, position)})

    def withdraw(self, frame, point):
        if (frame, point) in self.labels:
            self.commit(frame, {at: x for at, x in self.labels.items() if at != (frame, point)})

    def verify(self, frame):
        seen = {
            (frame, x): (Source.VERIFIED, self.position(frame, x)) for x in range(2 * KEYPOINTS)
        }
        if seen.keys() - self.labels.keys():
            self.commit(frame, seen | self.labels)

    def swap(self, frame):
        labels = {
            (at, (point + KEYPOINTS * (at == frame)) % (2 * KEYPOINTS)): label
            for (at, point), label in self.labels.items()
        }
        self.commit(frame, labels, self.swapped ^ {frame})

    def step(self, source, target):
        """Undo or redo, and return the frame that this changes."""
        frame, labels, swapped = source.pop()
        target.append((frame, self.labels, self.swapped))
        self.labels, self.swapped = labels, swapped
        return frame


class User:
    """Each method does one thing in a tab, and tells the model what it was meant to do."""

    def __init__(self, rng):
        self.rng, self.model = rng, Model()

    def select(self, tab):
        tab.row(point := self.rng.choice(POINTS)).click()
        return point, self.model.position(tab.frame, point)

    def right_click(self, tab):
        point, _ = self.select(tab)
        tab.click(
            position := (self.rng.uniform(10, 180), self.rng.uniform(40, 120)), button="right"
        )
        self.model.place(tab.frame, point, position)

    def drag(self, tab):
        point, start = self.select(tab)
        if start:
            tab.drag(start, end := (start[0] + 2, start[1] - 2))
            self.model.place(tab.frame, point, end)

    def nudge(self, tab):
        point, start = self.select(tab)
        tab.press("l")
        if start:
            self.model.place(tab.frame, point, (start[0] + 1, start[1]))

    def hide_by_row(self, tab):
        self.select(tab)
        tab.row(point := self.rng.choice(POINTS)).hover()
        tab.press("h")
        if self.model.position(tab.frame, point):
            self.model.place(tab.frame, point, None)
        else:
            self.model.withdraw(tab.frame, point)

    def delete(self, tab):
        point, _ = self.select(tab)
        tab.press("Delete")
        self.model.withdraw(tab.frame, point)

    def verify(self, tab):
        tab.verify()
        self.model.verify(tab.frame)

    def swap(self, tab):
        tab.press("Shift+X")
        self.model.swap(tab.frame)

    def undo_or_redo(self, tab):
        stacks, key = (self.model.done, self.model.undone), "Control+z"
        if self.model.undone and self.rng.random() < 0.5:
            stacks, key = stacks[::-1], "Control+y"
        tab.press(key)
        if stacks[0]:
            tab.expect_frame(self.model.step(*stacks))

    def move_on_and_click(self, tab):
        self.select(tab)
        tab.go_to(self.rng.choice([frame for frame in FRAMES if frame != tab.frame]))
        tab.click((100, 130), click_count=self.rng.choice([1, 2]))

    def type_into_a_dialog(self, tab):
        self.select(tab)
        tab.press(self.rng.choice(["Shift+S", "?", "e"]))
        tab.page.evaluate("document.activeElement.blur()")
        tab.press(*self.rng.sample(["h", "x", "l", "Backspace", "Shift+V", "Shift+X", "Enter"], 4))
        tab.press("Escape")
        tab.expect("dialog").to_have_count(0)

    def press_keys_with_marks_hidden(self, tab):
        self.select(tab)
        tab.press("o", *self.rng.sample(["h", "l", "Delete", "Shift+V", "Shift+X", "v"], 3), "o")


ACTIONS = [name for name in vars(User) if name != "select" and not name.startswith("_")]


def assert_agree(model, project):
    tracks = Workspace(project).tracks("mouse", range(FRAMES[0], FRAMES[-1] + 1))
    assert project.load().recording("mouse").labels.given.sum() == len(model.labels) + 4 * KEYPOINTS
    for row, frame in enumerate(FRAMES):
        for point in range(2 * KEYPOINTS):
            at = row, *divmod(point, KEYPOINTS)
            source = model.labels.get((frame, point), [Source.TRACKED])[0]
            position = model.position(frame, point)
            assert (tracks.source[at], tracks.visible[at]) == (source, position is not None)
            assert position is None or np.allclose(tracks.positions[at], position, atol=0.5)


@pytest.mark.parametrize("seed", range(int(os.environ.get("REGPOSE_TEST_SEEDS", "2"))))
def test_random_use_stores_exactly_what_was_meant(project, url, open_tab, seed):
    user, tabs = User(rng := random.Random(seed)), [open_tab(url), open_tab(url)]
    for tab in tabs:
        tab.go_to(FRAMES[0])
    for action in rng.choices([*ACTIONS, "undo_or_redo"], k=STEPS):
        (tab := rng.choice(tabs)).settle()
        print(action, "in tab", tabs.index(tab), "on frame", tab.frame)
        tab.press("Escape")
        getattr(user, action)(tab)
        tab.settle()
        tab.expect(".toast.error").to_have_count(0)
        assert_agree(user.model, project)
