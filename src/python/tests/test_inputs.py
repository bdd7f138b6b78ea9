import datetime
import json
import math
from pathlib import Path

import numpy
import pandas
import pytest

import ibmigp

AWKWARD = 'a "b" \\ # $(c) `d` μ 🐸 “e”, \'f\''


def record_of(results):
    return json.loads((results.folder / "run.json").read_bytes())["model"]


def final_density(results):
    return results.table("meanfield").density.iloc[-1]


def test_text_and_numbers_arrive_unchanged(deaths):
    deaths["title"] = AWKWARD
    deaths["parameters"] = {"d": 0.1 + 0.2, "μ": numpy.float64(1e-300), "stays": numpy.array([1, 2]), "none": None}
    results = ibmigp.run(deaths, set={"μ": 1 / 3, "species.A.label": AWKWARD}, seed=numpy.int64(2**53 - 1))
    resolved = record_of(results)["resolved"]
    assert results.summary.startswith(AWKWARD + "\n")
    assert record_of(results)["text"].count("$(c) `d` μ") == 2
    assert float(resolved["parameters.d"]) == 0.1 + 0.2
    assert float(resolved["parameters.μ"]) == 1 / 3
    assert int(resolved["run.seed"]) == 2**53 - 1


def test_text_finds_files_in_the_current_folder_and_a_path_in_its_own():
    text = """
        habitat = { kind = "patches", size = 1, patches = "ponds.csv" }
        species.A.initial = "stocked"
        events.dies = "A -> 0 @ 0"
        run.until = 1
    """
    Path("ponds.csv").write_text("name,stocked\na,3\n")
    Path("elsewhere").mkdir()
    Path("elsewhere/ponds.csv").write_text("name,stocked\na,5\n")
    Path("elsewhere/model.toml").write_text(text)
    assert final_density(ibmigp.solve(text, no_report=True)) == 3
    assert final_density(ibmigp.solve(Path("elsewhere/model.toml"), no_report=True)) == 5


def test_patches_and_links_may_be_frames_and_their_names_stay_text(deaths):
    names = ["007", "NA", "=1+1", "'=x", "-3", 'Étang, "le grand"', "#4"]
    patches = pandas.DataFrame({"stocked": numpy.arange(7) + 0.125, "wet": True}, pandas.Index(names, name="name"))
    links = pandas.DataFrame({"from": pandas.Categorical(["007"]), "to": ["NA"]})
    deaths["habitat"] = {"kind": "patches", "size": 1, "patches": patches, "links": links}
    deaths["species"]["A"] = {"initial": "stocked * wet", "dispersal": {"rate": 1}}
    table = ibmigp.solve(deaths, set={"d": 0}, no_report=True).table("meanfield_patches")
    last = table[table.time == 2].set_index("patch").density
    assert sorted(last.index) == sorted(names)
    assert last["007"] == pytest.approx(0.125 * math.exp(-2), rel=1e-4)
    assert last["#4"] == pytest.approx(6.125)


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_a_series_may_have_dates(deaths, zone):
    warmth = pandas.Series([9, 0.1, 0.3], pandas.date_range("2024-01-01", periods=3, tz=zone))
    deaths["series"] = {"warmth": {"file": warmth, "zero": datetime.date(2024, 1, 2)}}
    deaths["events"]["dies"] = "A -> 0 @ warmth"
    assert final_density(ibmigp.solve(deaths, no_report=True)) == pytest.approx(20 * math.exp(-0.4), rel=1e-5)


def test_a_run_with_a_frame_of_draws_can_be_added_to(deaths):
    draws = {"uncertainty": pandas.DataFrame({"d": [0.25, 1 / 3]})}
    ibmigp.run(deaths, set=draws, replicates=10, out="kept", no_report=True)
    ibmigp.run(deaths, set=draws, replicates=20, out="kept", no_report=True)
    table = ibmigp.compare("kept", no_report=True).table("draws")
    assert len(table) == 20 and set(table.value) == {0.25, 1 / 3}


def test_a_mistake_in_a_frame_names_its_row(deaths):
    deaths["habitat"] = {"kind": "patches", "size": 1, "patches": pandas.DataFrame({"name": ["a", "b", "a"]})}
    with pytest.raises(ibmigp.InputError, match="habitat.patches, row 3: .* habitat.patches, row 1"):
        ibmigp.check(deaths)


def test_a_value_that_toml_cannot_hold_is_named(deaths):
    deaths["run"]["until"] = datetime.timedelta(days=2)
    with pytest.raises(ibmigp.InputError, match="run.until must be"):
        ibmigp.run(deaths)


def test_years_in_an_index_are_times_once_it_is_named(deaths):
    warmth = pandas.Series([0.1, 0.3], range(2020, 2022))
    deaths["series"] = {"warmth": warmth}
    deaths["events"]["dies"] = "A -> 0 @ warmth"
    with pytest.raises(ibmigp.InputError, match="series.warmth needs a column of times.*rename_axis"):
        ibmigp.check(deaths)
    deaths["series"] = {"warmth": warmth.rename_axis("time")}
    assert final_density(ibmigp.solve(deaths, no_report=True)) == pytest.approx(20 * math.exp(-0.4), rel=1e-5)


def test_a_frame_is_refused_as_a_parameter(deaths):
    deaths["parameters"] = {"d": pandas.DataFrame({"stage": ["adult"], "d": [0.1]})}
    with pytest.raises(ibmigp.InputError, match="parameters.d is a data frame"):
        ibmigp.check(deaths)
