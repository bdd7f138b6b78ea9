"""Needs the command: set IBMIGP, or put it on the PATH."""

import inspect
import re

import pandas
import pytest

import ibmigp
from ibmigp._command import text_of

COMMANDS = set(re.findall(r"^  ([a-z]+) ", text_of(["--help"]).split("Commands:")[1], re.MULTILINE))


@pytest.mark.parametrize("command", sorted(COMMANDS - {"submit", "export"}))
def test_every_command_has_a_function_with_exactly_its_options(command):
    options = re.findall(r"^  --([a-z-]+)", text_of([command, "--help"]), re.MULTILINE)
    arguments = list(inspect.signature(getattr(ibmigp, command)).parameters)[1:]
    assert sorted(arguments) == sorted(option.replace("-", "_") for option in options)


def test_the_main_job_gives_totals_and_shows_itself(capsys):
    results = ibmigp.run("lattice-gas", set={"k": 1.5}, replicates=10, quiet=True)
    totals = results.table("totals")
    assert totals.dtypes.astype(str).tolist() == ["int64", "float64", "string", "int64"]
    assert sorted(set(totals.replicate)) == list(range(10))
    assert "k = 1.5" in (results.folder / "run.json").read_text(encoding="utf-8")
    assert capsys.readouterr() == ("", "")
    assert "10 replicates" in str(results)
    assert re.fullmatch('<iframe [^<>]*srcdoc="&lt;!doctype[^"<>]*"></iframe>', results._repr_html_(), re.IGNORECASE)


def test_lists_and_frames_reach_a_sweep(deaths):
    points = pandas.DataFrame({"species.A.count": [5, 7]})
    results = ibmigp.sweep(deaths, vary={"d": [0, 1 / 3]}, points=points, no_report=True)
    values = results.table("points").groupby("parameter").value.apply(set).to_dict()
    assert values == {"d": {0, 1 / 3}, "species.A.count": {5, 7}}


def test_the_master_equation_gives_the_risk_of_pure_death(deaths):
    results = ibmigp.extinction(deaths, species="A", using="master", set={"d": 2}, no_report=True)
    assert results.table("risk").probability.iloc[-1] == pytest.approx((1 - 2.718281828459045**-4) ** 20, rel=1e-5)


def test_the_other_studies_run(deaths):
    assert "The model is valid" in ibmigp.check(deaths)
    assert ibmigp.analyze(deaths, no_report=True).table("growth").rate[0] == pytest.approx(-0.1)
    deaths["species"]["A"] = {"initial": 1}
    ladder = ibmigp.converge(deaths, sizes=[10, 20, 40], replicates=20, no_report=True)
    assert ladder.table("convergence")["size"].tolist() == [10, 20, 40]


def test_bundled_models_are_listed_and_given_as_text():
    assert {"lattice-gas", "turtles"} <= set(ibmigp.models())
    assert all(re.fullmatch("[a-z-]+", name) for name in ibmigp.models())
    assert "[events]" in ibmigp.models("lattice-gas")
