import json
import re

import pytest
from click.testing import CliRunner

from regpose.simulation.nuclei.simulator import simulate_nuclei
from regpose_adapters.simulation.nuclei import nuclei_project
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


def test_the_report_holds_its_own_images_and_shows_names_as_text(project):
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


def test_a_crowd_of_discovered_cells_is_scored_by_position_and_stays_readable(tmp_path):
    simulation = simulate_nuclei(4, (256, 256), cells=120, contrast=0.6, exposure=200)
    project = nuclei_project(simulation, labelled_frames=0).write(tmp_path)
    options = project, "--truth", tmp_path / "truth.csv", "--within", 2
    early = evaluate(*options)
    assert early.exit_code == 1 and "Run `regpose discover`" in early.stderr
    assert CliRunner().invoke(main, ["discover", str(project)]).exit_code == 0
    table, numbers = evaluate(*options).stdout, json.loads(evaluate(*options, "--json").stdout)
    assert numbers["method"] == "discovered" and len(numbers["keypoints"]) == 120
    assert numbers["hota"]["hota"] > 0.7 and f"{numbers['hota']['hota']:.3f}" in table
    assert "All 120" in table and "for 120 true ones" in table and len(table.splitlines()) < 45
    html = (tmp_path / "results/evaluation/report.html").read_text("utf-8")
    assert 0 < html.count('class="true"') < 40
