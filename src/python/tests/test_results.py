import pickle
import shutil
import sys
import types
import webbrowser

import pandas
import pytest

import ibmigp
from ibmigp import _results


def test_nulls_stay_null_and_counts_have_64_bits(deaths):
    deaths["species"]["A"] = {"classes": {"age": {"from": 0, "to": 1}}, "initial": 3e14 + 1}
    results = ibmigp.run(deaths, set={"d": 0}, replicates=1, method="leap", no_report=True)
    assert results.table("totals")["count"].tolist() == [600_000_000_000_002] * 3
    assert results.table("classes").label.isna().all()
    assert results.table("comparison").sd.isna().all()
    assert results.table("extinctions").extinct.tolist() == [False]
    with pytest.raises(ibmigp.InputError, match="Did you mean 'totals'"):
        results.table("total")


def test_arrow_gives_what_export_does(deaths, monkeypatch):
    """A stand-in takes the place of pyarrow, and gives rows in another order, with NumPy's types."""
    results = ibmigp.run(deaths, no_report=True)
    expected = _results.read_through_export(results.folder, "extinctions")
    kinds = {"replicate": "int64", "species": "string", "time": "double", "extinct": "bool"}
    table = types.SimpleNamespace(
        schema=[types.SimpleNamespace(name=name, type=kind) for name, kind in kinds.items()],
        to_pandas=lambda: expected[::-1].astype({"species": object, "extinct": bool}),
    )
    parquet = types.SimpleNamespace(read_table=lambda parts, partitioning: table)
    monkeypatch.setitem(sys.modules, "pyarrow", types.SimpleNamespace(parquet=parquet))
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", parquet)
    with monkeypatch.context() as without_command:
        without_command.setenv("IBMIGP", "no such program")
        pandas.testing.assert_frame_equal(results.table("extinctions"), expected)

    parquet.read_table = lambda parts, partitioning: 1 / 0
    pandas.testing.assert_frame_equal(results.table("extinctions"), expected)


def test_a_temporary_folder_lasts_as_long_as_any_of_its_results(deaths, monkeypatch):
    results = ibmigp.run(deaths, no_report=True)
    folder = results.folder
    results = ibmigp.run(deaths, replicates=6, out=str(folder))
    assert len(results.table("extinctions")) == 6
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda address: opened.append(address) or True)
    page = results.open_report()
    del results
    assert not folder.exists()
    assert page.exists() and opened == [page.as_uri()]
    shutil.rmtree(page.parent)


def test_results_from_another_process_keep_their_folder(deaths):
    results = pickle.loads(pickle.dumps(ibmigp.solve(deaths, no_report=True)))
    assert (results.folder / "run.json").exists()
    shutil.rmtree(results.folder)


def test_a_named_folder_is_kept(deaths):
    ibmigp.solve(deaths, out="--mine; $HOME", no_report=True)
    assert ibmigp.open_results("--mine; $HOME").tables == ["meanfield"]
    with pytest.raises(ibmigp.InputError, match="not a results folder"):
        ibmigp.open_results(".")
