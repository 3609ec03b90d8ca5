"""The structure of the page's scripts."""

import re
from graphlib import TopologicalSorter

from tests.support import REPOSITORY


def test_no_scripts_import_each_other_in_a_cycle():
    scripts = sorted((REPOSITORY / "cli/regpose_cli/review/page/js").glob("*.js"))
    imported = re.compile(r'(?:from |await import\()"\./([\w-]+\.js)"')
    imports = {path.name: imported.findall(path.read_text("utf-8")) for path in scripts}
    order = list(TopologicalSorter(imports).static_order())  # A cycle raises an error.
    assert order[-1] == "main.js" and len(order) == len(scripts)
