"""The import rule that goes by a module's name, which import-linter's contracts cannot state."""

import re

import grimp

MAY_TOUCH_FILES = re.compile(
    r"ghrtf_array\.(files|recordings|cli|nodes|report|model\.formats)\..*"
    r"|.*\.(\w*job|\w+_file|report\w*)"
)


def test_the_mathematics_never_touches_files():
    graph = grimp.build_graph("ghrtf_array", cache_dir=None)
    importers = {
        importer
        for module in {"ghrtf_array.files", *graph.find_descendants("ghrtf_array.files")}
        for importer in graph.find_modules_that_directly_import(module)
    }
    assert "ghrtf_array.design.job" in importers
    assert {name for name in importers if not MAY_TOUCH_FILES.fullmatch(name)} == set()
