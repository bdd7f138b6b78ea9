"""Reads a table of a results folder as a data frame."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from ._command import output_of

if TYPE_CHECKING:
    import pandas

DTYPES = {"integer": "int64", "real": "float64", "text": "string", "flag": "boolean"}
DTYPES_OF_ARROW = {"int64": "int64", "double": "float64", "string": "string", "bool": "boolean"}


def read_through_arrow(parts: list[Path]) -> "pandas.DataFrame | None":
    """None if Arrow is not installed or cannot read the files. `export` then reads them, or says what is wrong."""
    with contextlib.suppress(Exception):
        import pyarrow.parquet

        table = pyarrow.parquet.read_table([str(part) for part in parts], partitioning=None)
        frame = table.to_pandas().astype({field.name: DTYPES_OF_ARROW[str(field.type)] for field in table.schema})
        # The key columns come first, so this is the order of `export`.
        return frame.sort_values(list(frame.columns), ignore_index=True, na_position="first")
    return None


def read_through_export(folder: Path, table: str) -> "pandas.DataFrame":
    import pandas

    with output_of(["export", str(folder), table, "--typed"]) as output:
        kinds = dict(heading.rsplit(":", 1) for heading in output.readline().decode().strip().split(","))
        output.seek(0)
        frame = pandas.read_csv(
            output,
            header=0,
            names=list(kinds),
            dtype={name: DTYPES[kind] for name, kind in kinds.items()},
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            float_precision="round_trip",
        )
    for name, kind in kinds.items():
        if kind == "text":
            frame[name] = frame[name].str.slice(1)
    return frame
