import copy

import pytest

# Each of 20 animals dies at the rate 0.1.
DEATHS = {
    "habitat": {"kind": "well-mixed", "size": 1},
    "parameters": {"d": 0.1},
    "species": {"A": {"count": 20}},
    "events": {"dies": "A -> 0 @ d"},
    "run": {"until": 2, "every": 1, "replicates": 4},
}


@pytest.fixture
def deaths():
    return copy.deepcopy(DEATHS)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    folder = tmp_path / "a prairie à l'été"
    folder.mkdir()
    monkeypatch.chdir(folder)
