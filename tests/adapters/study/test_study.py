"""The study's table, from spreadsheets as people save them and from project.yaml."""

import datetime

import pytest

import regpose
from regpose import RegposeError
from regpose_adapters.study.trial_times import seconds
from tests.studies import SHEET, SPACE, study_project
from tests.support import need_module

ROWS = [["a", "m1", "control"], ["b", "m2", "control"], ["c", "m3", "drug"]]


def animals(project):
    return regpose.measure(project, progress=False).animals


def described(project):
    return animals(project)[["recording", "subject", "group"]].values.tolist()


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        "\ufeff" + SHEET.replace(",", ";").replace("\n", "\r\n"),
        "sep=\t\n" + SHEET.replace(",", "\t"),
        "Open field,,\nVideo:,overhead,\n,,\n" + SHEET + ",,\n,,weighed on Monday\n",
        "Mouse ID ,File name,GROUP\nm1,A.MP4, control\nm2,D:\\data\\b.mp4,control\xa0\nm3,c,drug\n",
        "video,subject,group,exclude\na,m1,control,\nb,m2,control,no\nc,m3,drug\n,m4,drug,yes\n",
    ],
)
def test_a_spreadsheet_gives_the_same_study_however_it_was_saved(tmp_path, sheet):
    assert described(study_project(tmp_path, sheet=sheet)) == ROWS


def test_a_workbook_keeps_merged_cells_numbers_dates_and_times(tmp_path):
    book = need_module("openpyxl").Workbook()
    book.active.append(["Notes only"])
    tab, born = book.create_sheet("Mice"), datetime.date(2024, 3, 1)
    for row in (
        ["Cohort 3"],
        [],
        [None, "Video", "Animal", "Group", "Born", "Start"],
        [None, "a.mp4", 101, "control", born, datetime.time(0, 0, 1)],
        [None, "b.mp4", 102, None, born, 0.5],
        [None, "c.mp4", 103, "drug", born, datetime.timedelta(seconds=1.5)],
    ):
        tab.append(row)
    tab.merge_cells("D4:D5")
    book.save(tmp_path / "mice.xlsx")
    table = animals(study_project(tmp_path, "study: {sheet: mice.xlsx}\n"))
    assert table[["subject", "group", "Born", "trial_start_s"]].values.tolist() == [
        ["101", "control", "2024-03-01", 1],
        ["102", "control", "2024-03-01", 0.5],
        ["103", "drug", "2024-03-01", 1.5],
    ]


def test_typed_values_outrank_the_spreadsheet_and_rows_outrank_the_studys_times(tmp_path):
    study = "study:\n  sheet: animals.csv\n  start: 0.5\n  duration: 1\n  recordings:\n"
    study += "    b: {group: 007, start_frame: 3}\n    c: {end: 2}\n"
    table = animals(study_project(tmp_path, study))
    assert table.group.tolist() == ["control", "007", "drug"]
    assert table.trial_start_s.tolist() == pytest.approx([0.5, 0.1, 0.5])
    assert table.end_s.tolist() == pytest.approx([1, 1, 1.5])


def test_a_heading_gives_its_unit_and_a_video_may_hold_two_trials(tmp_path):
    sheet = "subject,video,start (min),duration (ms),phase\nm1,a,0,500,pre\nm1,a,0.02,500,post\n"
    found = regpose.measure(study_project(tmp_path, sheet=sheet), progress=False)
    assert found.animals[["phase", "trial_start_s", "end_s"]].values.tolist() == [
        ["pre", 0, 0.5],
        ["post", 1.2, 0.5],
    ]
    assert [each.recording for each in found.checks if "left out" in each.text] == ["b", "c"]


def test_each_animal_of_a_recording_may_have_its_own_row(tmp_path):
    sheet = "video,individual,subject,group\na,mouse2,intruder,x\na,mouse1,resident,y\nb,,cage,z\n"
    table = animals(study_project(tmp_path, sheet=sheet, animals=2))
    assert table[["individual", "subject"]].values.tolist() == [
        ["mouse2", "intruder"],
        ["mouse1", "resident"],
        ["mouse1", "cage mouse1"],
        ["mouse2", "cage mouse2"],
    ]


def test_groups_that_differ_only_in_case_stay_apart_and_are_pointed_out(tmp_path):
    project = study_project(tmp_path, sheet="video,group\na,Aa\nb,aa\nc,\n")
    found = regpose.measure(project, progress=False)
    assert found.animals.group.tolist() == ["Aa", "aa", ""]
    assert ["different groups" in str(found.checks[0]), "no group" in str(found.checks[1])] == [
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        (SHEET + "d.mp4,m4,drug\n", r"line 5: the subject 'm4' has no video.*'d\.mp4'"),
        (SHEET + ",m4,drug\n", "line 5: the subject 'm4' has no video, since its row names none"),
        (SHEET + "day2/a.mp4,m4,drug\n", "'m4' has no video"),
        (SHEET + "a,m4,drug\n", "line 5: a is listed twice"),
        ("video,start\na,1:30:00\n", "line 2: the trial runs from 5400 s.*hour and a half"),
        ("video,start\na,soon\n", "line 2: 'soon' is not a clear time"),
        ("video,end,duration\na,1,2\n", "given as both 1 s and 2 s"),
        ("video,Group,group \na,x,y\n", "two columns both give `group`"),
        ("video,zone\na,x\n", "the column `zone` is also a measure"),
        ("cage,weight\n1,2\n", "no row of headings"),
        ("video,timestamps\na,gone.csv\n", "gone.csv is not there"),
    ],
)
def test_a_faulty_row_is_named_with_its_cause(tmp_path, sheet, cause):
    with pytest.raises(RegposeError, match=cause):
        animals(study_project(tmp_path, sheet=sheet))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            SPACE + "  b:\n    zones: {far: {circle: [900, 50, 20]}}\n",
            "line 8, for b: the zone 'far' lies outside the image, which has 192 × 144",
        ),
        (SPACE + "  bb: {size_cm: [1, 1]}\n", "no recording is called 'bb'. Did you mean 'b'"),
        (SPACE.replace('"*"', "a"), "some recordings have a scale, but not b, c"),
        (SPACE.replace("[40, 40]", "40"), "line 5: `size_cm` takes two lengths"),
        (
            SPACE.replace("polygon_cm", "polygons_cm"),
            "in the zone 'centre'.*Did you mean 'polygon_cm'",
        ),
        ("space: {corners: [[0, 0]]}\n", "Indent it under a recording"),
        ("study: {shet: animals.csv}\n", "line 2: `study` has no `shet`. Did you mean 'sheet'"),
        ("measures: {bin_s: ten}\n", "line 2: `bin_s` cannot be ten"),
    ],
)
def test_a_faulty_key_is_named_with_its_line(tmp_path, more, cause):
    with pytest.raises(RegposeError, match=cause):
        animals(study_project(tmp_path, more))


@pytest.mark.parametrize("text", ["90", "90,0", "1:30", "00:01:30", "1.5 min", "90s", "0.025 h"])
def test_times_as_people_write_them(text):
    assert seconds(text, "") == pytest.approx(90)
