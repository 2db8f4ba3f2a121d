"""docs/method.md leads from each part of the paper to a function that exists."""

import re
from importlib import import_module
from operator import attrgetter

from conftest import ROOT

FILE_AND_FUNCTIONS = re.compile(r"\]\(\.\./src/(etsso/[\w/]+)\.py\) \| ([^|]+) \|")


def test_each_function_is_defined_in_the_file_beside_it():
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    rows = FILE_AND_FUNCTIONS.findall(page)
    assert len(rows) == page.count("](../src/")
    for path, cell in rows:
        module = import_module(path.replace("/", "."))
        for name in re.findall(r"`([\w.]+)`", cell):
            assert attrgetter(name)(module).__module__ == module.__name__, name
