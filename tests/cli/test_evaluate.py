import json
import re

import pytest
from click.testing import CliRunner

from regpose_cli.main import main
from tests.scores import mouse_project

ODD_NAME = "<img src=x onerror=alert(1)>$[red]"


def evaluate(*arguments):
    return CliRunner().invoke(main, ["evaluate", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    path = mouse_project(tmp_path_factory.mktemp("evaluate"))
    labels = path.with_name("labels.csv")
    labels.write_text(labels.read_text().replace("snout", ODD_NAME))
    return path


def test_the_table_and_the_json_agree(project):
    table, numbers = evaluate(project).stdout, json.loads(evaluate(project, "--json").stdout)
    assert (numbers["format"], numbers["version"]) == ("regpose evaluation", 1)
    for name, score in numbers["keypoints"].items():
        assert re.search(rf"{re.escape(name)} +{score['pck']:.2f} ", table)
    assert f"MOT accuracy   {numbers['mot']['accuracy']:.2f}" in table
    assert numbers["advice"]["text"] in table


def test_the_report_holds_its_own_pictures_and_shows_names_as_text(project):
    evaluate(project)
    html = (project.parent / "results/evaluation/report.html").read_text("utf-8")
    assert ODD_NAME not in html and "&lt;img src=x" in html
    sources = re.findall(r'(?:src|href)="([^;"]*)', html)
    assert set(sources) == {"data:image/svg+xml", "data:image/jpeg"}


def test_one_label_cannot_be_cross_validated(tmp_path):
    result = evaluate(mouse_project(tmp_path, frames=4, labelled=1))
    assert result.exit_code == 1 and "none can be held out" in result.stderr


@pytest.mark.parametrize(
    "options", ["--folds 1", "--within 0", "--within nan", "--folds 3 --truth truth.csv"]
)
def test_senseless_options_are_refused(project, options):
    assert evaluate(project, *options.split()).exit_code == 2
