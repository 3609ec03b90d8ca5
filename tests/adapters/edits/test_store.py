import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from regpose import RegposeError, Source
from regpose_adapters.edits.records import Change, PointEdit
from regpose_adapters.edits.store import EditStore


@pytest.fixture
def store(tmp_path):
    return EditStore(tmp_path / "project.yaml")


def nose(place, x=1.0):
    return PointEdit(place, "", "nose", Source.HUMAN, True, (x, 2.0))


def place(store, *points):
    return store.commit("Place", [Change("video", points)])


def test_reading_makes_no_file(store):
    assert (store.revision(), store.points("video"), store.history()) == (0, [], (None, None))
    assert not store.path.exists()


def test_points_come_back_exactly_whatever_they_are_called(store):
    odd = PointEdit("7", "'; DROP TABLE points; --", "鼻", Source.VERIFIED, True, (0.1, 1 / 3, 0.0))
    place(store, odd, nose(7))
    assert store.points("video") == [odd, nose(7)]


def test_undo_and_redo_go_through_the_history_in_order(store):
    first, second = place(store, nose(1)), place(store, nose(2))
    store.undo(second), store.undo(first)
    assert store.points("video") == []
    store.redo(first)
    assert store.points("video") == [nose(1)]
    assert [action.id for action in store.history()] == [first, second]


def test_a_new_edit_ends_redo_but_the_undone_label_stays_on_file(store):
    store.undo(place(store, nose(1, x=11)))
    place(store, nose(2, x=22))
    assert store.history()[1] is None
    with closing(sqlite3.connect(store.path)) as db:
        assert db.execute("SELECT x FROM points").fetchall() == [(11,), (22,)]


def test_a_tab_cannot_undo_an_edit_that_it_has_not_seen(store):
    seen = place(store, nose(1))
    place(store, nose(2))
    with pytest.raises(RegposeError, match="Another tab"):
        store.undo(seen)
    assert len(store.points("video")) == 2


def test_an_action_that_fails_halfway_leaves_nothing(store):
    place(store, nose(1))
    with pytest.raises(RegposeError):
        place(store, nose(2), nose(3)._replace(source=Source.TRACKED))
    assert (store.points("video"), store.revision()) == ([nose(1)], 1)


def test_writers_that_race_from_the_very_first_edit_lose_nothing(store):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda frame: place(store, nose(frame)), range(24)))
    assert sorted(store.points("video")) == [nose(frame) for frame in range(24)]


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 3", "newer regpose"), ("application_id = 5", "another program")],
)
def test_a_newer_or_foreign_file_is_refused_and_left_as_it_is(store, pragma, message):
    place(store, nose(1))
    with closing(sqlite3.connect(store.path)) as db:
        db.execute(f"PRAGMA {pragma}")
    before = store.path.read_bytes()
    with pytest.raises(RegposeError, match=message):
        place(store, nose(2))
    assert store.path.read_bytes() == before


def test_a_damaged_file_is_named(store):
    store.path.write_bytes(b"not a database" * 100)
    with pytest.raises(RegposeError, match=r"project\.edits\.sqlite.*damaged.*backup"):
        store.points("video")
