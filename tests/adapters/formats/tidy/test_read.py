import numpy as np
import pytest

from regpose import ArrayFrames, Recording, RegposeError, RegposeWarning, Source
from regpose_adapters.formats.reading import read_labels
from tests.samples import points_of, write_stills, write_video

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

VIDEO = Recording("video", ArrayFrames(np.zeros((9, 4, 4))))
HEADER = "video,frame,image,individual,keypoint,x,y,z,confidence,visible,source\n"


def read(folder, text, videos=(VIDEO,), **options):
    (folder / "labels.csv").write_text(text, encoding="utf-8")
    return read_labels(folder / "labels.csv", videos=videos, **options)


@pytest.mark.parametrize(
    "text",
    [
        "frame,keypoint,x,y\n7,nose,1.5,2\n7,tail,3,4\n2,tail,5,6",
        "My mice\n\n Y ;X;Keypoint;FRAME;note\n2;1,5;nose;7;ok\n4;3; tail ;7;\n6;5;tail;2,0;\n",
        '"","frame","image","keypoint","x","y"\n"1",7,NA,nose,1.5,2\n"2",7,NA,tail,3,4\n"3",2,NA,tail,5,6',
        "# frame,keypoint,x,y\n7,nose,15e-1,+2\n# redone\n7,tail,3,4\n7,tail,3,4\n2,tail,5,6\n",
    ],
)
def test_four_columns_are_enough_and_an_absent_point_is_unknown(tmp_path, text):
    dataset = read(tmp_path, text)
    assert points_of(dataset, "video") == {2: [None, None, 5, 6], 7: [1.5, 2, 3, 4]}
    assert dataset.recordings[0].labels.given[:, 0].tolist() == [[False, True], [True, True]]


def test_sources_and_hidden_points_are_kept_apart(tmp_path):
    rows = "video,0,,a,n,1,2,,1,True,human\nvideo,0,,a,t,,,,1,FALSE,verified\n"
    rows += "video,1,,a,n,3,4,,0.25,False,tracked\nvideo,0,,a,n,8,8,,0.5,True,tracked\n"
    dataset = read(tmp_path, HEADER + rows)
    labels, tracked = dataset.recordings[0].labels, dataset.predictions["video"]
    assert labels.source.tolist() == [[[Source.HUMAN, Source.VERIFIED]]]
    assert labels.visible.tolist() == [[[True, False]]]
    assert points_of(dataset) == {0: [1, 2, None, None]}
    assert (tracked.frames.tolist(), tracked.confidence[0, 0, 0]) == ([1], 0.25)
    assert not tracked.visible.any()


def test_unsure_points_with_no_source_are_not_taken_for_labels(tmp_path):
    with pytest.warns(RegposeWarning, match="line 3: .* are taken as tracked"):
        dataset = read(tmp_path, "frame,keypoint,x,y,confidence\n0,n,1,2,1\n1,n,3,4,0.7\n")
    assert points_of(dataset) == {0: [1, 2]}


def test_blanks_unknown_spares_a_point_that_is_said_to_be_hidden(tmp_path):
    text = "frame,keypoint,x,y,visible\n0,a,1,2,\n0,b,,,\n0,c,,,no\n"
    labels = read(tmp_path, text, blanks="unknown").recordings[0].labels
    assert labels.given.tolist() == [[[True, False, True]]]


def test_names_keep_their_order_when_the_first_frame_lacks_some(tmp_path):
    points = ["0,g,a", "0,g,c", "1,f,b", "1,f,c", "1,g,a", "1,g,b"]
    dataset = read(tmp_path, "frame,individual,keypoint,x,y\n" + ",1,2\n".join([*points, ""]))
    assert (dataset.individuals, dataset.skeleton.keypoints) == (("f", "g"), ("a", "b", "c"))


def test_a_slip_of_case_is_one_name_unless_both_stand_in_a_frame(tmp_path):
    with pytest.warns(RegposeWarning, match="line 5: the keypoint 'Nose' is taken to be 'nose'"):
        dataset = read(tmp_path, "frame,keypoint,x,y\n0,nose,1,2\n0,a,1,2\n0,A,1,2\n1,Nose,1,2")
    assert dataset.skeleton.keypoints == ("nose", "a", "A")


def test_a_z_column_makes_a_volume(tmp_path):
    assert points_of(read(tmp_path, "frame,keypoint,x,y,z\n0,n1,1,2,3\n")) == {0: [1, 2, 3]}


def test_names_that_look_like_other_things_stay_names(tmp_path):
    rows = "".join(f"0,NA,{name},1,2\n" for name in ("001", "1", "nan", "'=A1", '"a,b"', "'tis"))
    dataset = read(tmp_path, "frame,individual,keypoint,x,y\n" + rows)
    assert dataset.skeleton.keypoints == ("001", "1", "nan", "=A1", "a,b", "'tis")
    assert dataset.individuals == ("NA",)


def test_images_and_videos_are_found_by_name(tmp_path):
    write_stills(tmp_path / "pics", ["a.png", "b.png"])
    write_video(tmp_path / "videos/day1.mp4", 3)
    write_video(tmp_path / "old/day2.avi", 3)
    rows = ",0,pics\\b.png,n,1,2\nday1,2,,n,3,4\nC:/x/day2.avi,1,,n,5,6\n"
    dataset = read(tmp_path, "video,frame,image,keypoint,x,y\n" + rows, videos=())
    assert points_of(dataset, "pics") == {"b.png": [1, 2]}
    assert dataset.origin.of("day1").video == tmp_path / "videos/day1.mp4"
    assert dataset.origin.of("day2").video == tmp_path / "old/day2.avi"


def test_a_misspelt_column_is_pointed_out(tmp_path):
    with pytest.warns(RegposeWarning, match="`visable` is ignored. Did you mean `visible`"):
        read(tmp_path, "frame,keypoint,x,y,visable\n0,n,1,2,False\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame,bodypart,x,y\n", "line 1: there is no column `keypoint`"),
        ("frame,keypoint,x,y,x\n", "two columns `x`"),
        ("frame,keypoint,x,y\n0,n,1,2\n0,n,3,4", "line 2: 'n' is given twice.*`individual`"),
        ("frame,keypoint,x,y\n-1,n,1,2", "line 2: '-1' is not a frame number"),
        ("frame,keypoint,x,y\n1.5,n,1,2", "'1.5' is not a frame number"),
        ("frame;keypoint;x;y\n7;n;1;2\n2.000;n;1;2", "line 3: '2.000' is not a frame number"),
        ("frame,keypoint,x,y\n99999999999,n,1,2", "not a frame number"),
        ("frame,keypoint,x,y\n0,,1,2", "line 2 names no keypoint"),
        ("frame,keypoint,x,y\n0,n,1,", "line 2 has only one of x and y"),
        ("frame,keypoint,x,y\n0,n,1,2px", "line 2, column y: '2px' is not a number"),
        ("frame,keypoint,x,y,z\n0,n,1,2,3\n1,n,1,2,", "line 3 has no z"),
        ("frame,keypoint,x,y,source\n0,n,1,2,dlc", "`source` is 'dlc'. Write human, verified"),
        ("frame,keypoint,x,y,confidence\n0,n,1,2,80", "the confidence is 80"),
        ("frame\tkeypoint\tx\ty\n0\tn\t1,234\t2", "decimal mark or a thousands separator"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(RegposeError, match=f"labels.csv.*{message}"):
        read(tmp_path, text)


def test_among_several_videos_the_table_must_say_which(tmp_path):
    with pytest.raises(RegposeError, match="which of the project's 2 videos"):
        read(tmp_path, "frame,keypoint,x,y\n0,n,1,2", [VIDEO, Recording("other", VIDEO.frames)])
