import _thread
import glob
import os
import shutil
import tempfile
import threading
import time
from pathlib import Path

import pandas
import pytest

import ibmigp
from ibmigp import _command


@pytest.fixture
def temporary_files(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_mistakes_and_failures_are_exceptions_and_leave_nothing(deaths, temporary_files):
    with pytest.raises(ibmigp.InputError, match=r"^model.toml(.|\n)*'B'"):
        ibmigp.run({**deaths, "events": {"dies": "B -> 0 @ 1"}})
    with pytest.raises(ibmigp.IbmIgpError, match="rate of 'dies'") as failure:
        ibmigp.run({**deaths, "events": {"dies": "A -> 0 @ 1 - t"}}, no_mean_field=True)
    assert not isinstance(failure.value, ibmigp.InputError)
    assert os.listdir(temporary_files) == []


def test_a_warning_points_to_the_call(deaths):
    deaths["series"] = {"warmth": pandas.DataFrame({"day": [0, 1, 2], "warmth": [1, None, 1]})}
    deaths["events"]["dies"] = "A -> 0 @ warmth"
    with pytest.warns(ibmigp.IbmIgpWarning, match="no value") as caught:
        ibmigp.solve(deaths, quiet=True, no_report=True)
    assert caught[0].filename == __file__


def test_an_interrupt_after_some_progress_keeps_the_work(deaths, temporary_files, monkeypatch):
    shown = threading.Event()
    monkeypatch.setattr(_command.ProgressLine, "show", lambda self, text: shown.set())
    monkeypatch.setenv("IBMIGP_COMMIT_SECONDS", "0.1")

    def interrupt():
        deadline = time.monotonic() + 60
        while not (shown.is_set() and glob.glob(f"{temporary_files}/*/totals/part-*")) and time.monotonic() < deadline:
            time.sleep(0.05)
        _thread.interrupt_main()

    deaths["events"]["born"] = "0 -> A @ 100000"
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt, match="repeat the call with out=") as interrupted:
        ibmigp.run(deaths, replicates=1_000_000, workers=1)
    (folder,) = temporary_files.iterdir()
    assert shown.is_set() and repr(str(folder)) in str(interrupted.value)
    with pytest.warns(ibmigp.IbmIgpWarning, match="incomplete"):
        assert len(ibmigp.open_results(folder).table("totals")) > 0


@pytest.mark.skipif(os.name == "nt", reason="The stand-ins are shell scripts.")
def test_the_command_is_found_by_variable_then_in_the_package_then_on_the_path(monkeypatch):
    for place in ("chosen", "bundled", "path"):
        Path(place).mkdir()
        Path(place, "ibmigp").write_text("#!/bin/sh\necho 0.2.0\n")
        Path(place, "ibmigp").chmod(0o755)
    monkeypatch.setenv("IBMIGP", os.path.abspath("chosen/ibmigp"))
    monkeypatch.setenv("PATH", os.path.abspath("path"))
    monkeypatch.setattr(_command, "BUNDLED", Path("bundled/ibmigp").absolute())
    with pytest.raises(ibmigp.IbmIgpError, match="chosen/ibmigp --version' says: 0.2.0"):
        ibmigp.models()
    monkeypatch.delenv("IBMIGP")
    for place in ("bundled", "path"):
        assert _command.find_command() == os.path.abspath(f"{place}/ibmigp")
        shutil.rmtree(place)
    with pytest.raises(ibmigp.IbmIgpError, match="not found. Install"):
        ibmigp.models()
