"""Results may change only along with their version, or a folder would mix old and new runs."""

import json

import pytest

from etsso.study.versions import RESULTS_VERSIONS
from maintenance import short_runs


@pytest.mark.parametrize("group", RESULTS_VERSIONS)
def test_results_are_those_of_their_version(group):
    stored = json.loads(short_runs.STORED.read_bytes())[group]
    current = short_runs.record(group)
    assert current["version"] == stored["version"], "run python -m maintenance.short_runs"
    assert current["runs"].keys() == stored["runs"].keys(), "run python -m maintenance.short_runs"
    assert short_runs.changes(stored, current) == [], "raise the version in study/versions.py"


def record(version=1, points=(1.0, 2.0), **defaults):
    runs = {"a": {"points": list(points)}}
    return {"version": version, "defaults": {"sections": 5} | defaults, "runs": runs}


@pytest.mark.parametrize("change", [{"points": [1.0, 2.01]}, {"points": [1.0]}, {"sections": 10}])
def test_changed_results_are_stored_only_under_a_higher_version(change):
    with pytest.raises(ValueError, match="raise the results version 'paper'"):
        short_runs.updated("paper", record(), record(**change))
    assert short_runs.updated("paper", record(), record(2, **change)) == record(2, **change)


def test_rounding_and_new_settings_are_no_change():
    current = record(points=[1.0, 2.000001], new_setting=True)
    assert short_runs.updated("paper", record(), current) == record(new_setting=True)


def test_a_version_cannot_fall():
    with pytest.raises(ValueError, match="must not fall below 2"):
        short_runs.updated("paper", record(2), record(1))
