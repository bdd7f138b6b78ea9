"""A function for each command. Their arguments are the command's options, which docs/reference/commands.md explains."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

from ._command import text_of
from ._folders import TemporaryFolder, temporary_folder_at
from ._inputs import CommandInputs, plain_text
from ._results import Results

if TYPE_CHECKING:
    import pandas

File = str | os.PathLike[str]
Model = File | Mapping[str, Any]
Numbers = str | Iterable[float]
Variations = str | Iterable[str] | Mapping[str, Numbers]


def run(
    model: Model,
    *,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    size: float | None = None,
    until: float | None = None,
    every: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    snapshots: int | None = None,
    fields: int | None = None,
    workers: int | None = None,
    shard: str | tuple[int, int] | None = None,
    out: File | None = None,
    quiet: bool = False,
    no_mean_field: bool = False,
    no_report: bool = False,
) -> Results:
    """Simulates the replicates, solves the mean field, and compares them.

    Args:
        model: A bundled name, a path, the text of a model file, or a nested dict.
        scenario: One of the model's scenarios.
        set: Changes to the model, as in {"k": 1.5, "species.X.initial": 0.2}.
        size: The habitat's size; on a lattice, the number of sites.
        until: The end time.
        every: The time between records.
        replicates: How many replicates. Raise it later to add to a folder.
        seed: The seed of all random draws.
        method: "exact" simulates every event, and "leap" leaps over many at once.
        snapshots: At how many times fields are kept (default 11; 0 for none).
        fields: For how many replicates fields and classes are kept (default 1).
        workers: How many threads (default: all cores). Results do not depend on it.
        shard: (3, 8) does share 3 of 8. The same call without it then finishes.
        out: The results folder. By default it is temporary.
        quiet: Whether to show only warnings and errors, and no progress.
        no_mean_field: Whether to simulate the individuals alone.
        no_report: Whether to leave out the report, which saves time in a loop.
    """
    return study("run", **locals())


def solve(
    model: Model,
    *,
    tolerance: float | None = None,
    closure: str | None = None,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    size: float | None = None,
    until: float | None = None,
    every: float | None = None,
    seed: int | None = None,
    snapshots: int | None = None,
    workers: int | None = None,
    out: File | None = None,
    quiet: bool = False,
    no_report: bool = False,
) -> Results:
    """Solves the mean field alone.

    Args:
        tolerance: The relative error allowed in time.
        closure: On a lattice, "pairs" uses the pair approximation in place of the ODE.

    The other arguments are those of `run`.
    """
    return study("solve", **locals())


def converge(
    model: Model,
    *,
    sizes: Numbers | None = None,
    stirring: Numbers | None = None,
    tolerance: float | None = None,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    size: float | None = None,
    until: float | None = None,
    every: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    shard: str | tuple[int, int] | None = None,
    out: File | None = None,
    quiet: bool = False,
    no_report: bool = False,
) -> Results:
    """Measures how fast individuals approach the mean field as size grows.

    Args:
        sizes: Three or more sizes of the habitat.
        stirring: On a lattice, in place of `sizes`: three or more rates of stirring.
        tolerance: How near the mean field a single run should stay (default 0.05).

    The other arguments are those of `run`.
    """
    return study("converge", **locals())


def analyze(
    model: Model,
    *,
    vary: Variations | None = None,
    trait: str | None = None,
    closure: str | None = None,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: File | None = None,
    quiet: bool = False,
    no_report: bool = False,
) -> Results:
    """Finds growth rates, equilibria, invasion, permanence and bifurcations.

    Args:
        vary: The range of one parameter or two, as in {"K": "0.1:12"}.
        trait: A heritable list of classes, to find which of its values invade which.
        closure: On a lattice, "pairs" uses the pair approximation in place of the ODE.

    The other arguments are those of `run`.
    """
    return study("analyze", **locals())


def sweep(
    model: Model,
    *,
    vary: Variations | None = None,
    points: "File | pandas.DataFrame | None" = None,
    threshold: int | None = None,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    size: float | None = None,
    until: float | None = None,
    every: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    shard: str | tuple[int, int] | None = None,
    out: File | None = None,
    quiet: bool = False,
    no_mean_field: bool = False,
    no_report: bool = False,
) -> Results:
    """Runs an ensemble at each point of a grid of parameters.

    Args:
        vary: Values or a range for each parameter, as in {"k": [1, 2, 5], "ebar": "0.1:1:10"}.
        points: A data frame or a CSV file, with a column for each parameter and a row for each point.
        threshold: Also count a species as lost if its total was ever this or less.

    The other arguments are those of `run`.
    """
    return study("sweep", **locals())


def extinction(
    model: Model,
    *,
    species: str | Iterable[str] | None = None,
    using: str | None = None,
    threshold: int | None = None,
    founders: int | None = None,
    release_at: float | None = None,
    established: int | None = None,
    copies: int | None = None,
    cutoff: int | None = None,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    size: float | None = None,
    until: float | None = None,
    every: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    shard: str | tuple[int, int] | None = None,
    out: File | None = None,
    quiet: bool = False,
    no_mean_field: bool = False,
    no_report: bool = False,
) -> Results:
    """Gives the risk that a species dies out by each time, and how long it lasts.

    Args:
        species: The species or group at risk. Several names stand for their sum.
        using: "ensemble" (the default), "splitting" for rare losses, or "master" for a small model in one pool.
        threshold: The total at which a species counts as lost (default 0).
        founders: Start the species from so many founders, and give their chance of establishment.
        release_at: When the founders come (default 0).
        established: The total at which the species counts as established.
        copies: For splitting: the copies of the population in each repeat.
        cutoff: For the master equation: the largest count to follow.

    The other arguments are those of `run`.
    """
    return study("extinction", **locals())


def compare(
    folder: File,
    *,
    points: "File | pandas.DataFrame | None" = None,
    workers: int | None = None,
    quiet: bool = False,
    no_report: bool = False,
) -> Results:
    """Makes a run's comparison and report again, or summarises an unfinished study.

    Args:
        folder: Results, or the path of their folder.
        points: For an unfinished sweep over a table of points: that table.

    The other arguments are those of `run`.
    """
    return call_on_folder(**locals())


def check(
    model: Model,
    *,
    scenario: str | None = None,
    set: Mapping[str, Any] | None = None,
    size: float | None = None,
    until: float | None = None,
    every: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    quiet: bool = False,
) -> str:
    """Validates a model, and gives its rates, its equations and the expected cost as text.

    The arguments are those of `run`.
    """
    return call("check", **locals())


@overload
def models(name: None = None) -> list[str]:
    ...


@overload
def models(name: str) -> str:
    ...


def models(name: str | None = None) -> list[str] | str:
    """The names of the bundled models. With a name, the text of that model, or of a file that one of them reads."""
    if name is not None:
        return text_of(["models", name])
    listing = text_of(["models"]).split("\n\n")[0]
    return [line.split()[0] for line in listing.splitlines() if not line.startswith(" ")]


def call(command: str, model: Model, **options: Any) -> str:
    with tempfile.TemporaryDirectory(prefix="ibmigp-inputs-") as folder:
        inputs = CommandInputs(folder)
        arguments = [command, inputs.model(model), *inputs.options(options)]
        return text_of(arguments, inputs.folder, inputs.model_folder)


def call_on_folder(folder: File, **options: Any) -> Results:
    path = Results(folder).folder
    call("compare", path, **options)
    return Results(path)


def study(command: str, model: Model, out: File | None, **options: Any) -> Results:
    temporary: TemporaryFolder | None
    if out is None:
        temporary = TemporaryFolder()
        folder = temporary.path
    else:
        folder = os.path.abspath(os.path.expanduser(plain_text(out, "out")))
        temporary = temporary_folder_at(folder)
    try:
        call(command, model, out=folder, **options)
    except KeyboardInterrupt:
        if not os.path.exists(os.path.join(folder, "run.json")):
            raise
        if temporary is not None:
            temporary.keep()
        raise KeyboardInterrupt(f"What was finished is kept. To go on, repeat the call with out={folder!r}.") from None
    else:
        return Results(folder)
    finally:
        # An exception's traceback would otherwise hold on to the folder.
        del temporary
