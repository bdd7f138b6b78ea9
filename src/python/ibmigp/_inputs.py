"""Turns Python's values into the command's arguments and the files that they name."""

import datetime
import numbers
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ._errors import InputError

KeyPath = tuple[str, ...]

FLAGS = ("quiet", "no_report", "no_mean_field")
LIST_SEPARATORS = {"sizes": ",", "stirring": ",", "species": "+", "shard": "/"}


def is_pandas(value: object, kind: str) -> bool:
    """Importing pandas is slow, and nobody has a data frame without having done so."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def is_list(value: object) -> bool:
    is_ordered = not isinstance(value, (str, bytes, Mapping, set, frozenset))
    return isinstance(value, Iterable) and is_ordered and getattr(value, "ndim", 1) > 0


def plain_text(value: Any, name: str) -> str:
    """One value, without quotes. A number reads back as exactly the same."""
    if type(value).__module__ == "numpy" and value.ndim == 0:
        value = value.astype("datetime64[us]").item() if value.dtype.kind == "M" else value.item()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    if isinstance(value, (str, datetime.date)):
        return str(value)
    if isinstance(value, os.PathLike):
        return str(Path(value).expanduser().absolute())
    raise InputError(f"{name} must be a number, text or a date, not {value!r}.")


def is_text(value: Any) -> bool:
    """Whether it goes in quotes."""
    if type(value).__module__ == "numpy":
        return value.dtype.kind not in "biuf"
    return not isinstance(value, numbers.Real)


def toml_string(text: str) -> str:
    """A # is escaped too, since --set takes a value with one for unquoted text."""
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + re.sub("[\x00-\x1f\x7f#\ufffd]", lambda sign: f"\\u{ord(sign[0]):04X}", text) + '"'


def toml_key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else toml_string(key)


def entries_of(table: Any) -> Iterator[tuple[str, Any]]:
    return ((plain_text(key, "A key"), value) for key, value in table.items() if value is not None)


def csv_text(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def csv_fields(column: Any, name: str) -> list[str]:
    # In a table of one column an empty field would be an empty line, which is passed over.
    gap = "NA" if column.dtype.kind in "biuf" else ""
    return [gap if missing else csv_field(value, name) for value, missing in zip(column, column.isna())]


def csv_field(value: Any, name: str) -> str:
    text = plain_text(value, name)
    return csv_text(text) if is_text(value) else text


def columns_of(frame: Any) -> list[tuple[str, Any]]:
    """The index comes first, unless it only numbers the rows."""
    columns = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None and name not in frame.columns:
            columns.append((str(name), values))
        elif name is None and values.dtype.kind not in "iu":
            columns.append(("" if values.inferred_type == "string" else "time", values))
    return columns + [(str(name), values) for name, values in frame.items()]


def check_frame_fits(frame: Any, path: KeyPath) -> None:
    name = ".".join(path)
    if path[-2:-1] == ("parameters",):
        raise InputError(f"{name} is a data frame. Give a dict or a Series, such as rates.set_index('stage').survival.")
    # Whole numbers in an index without a name may be years, or only what a filter left of the rows' numbers.
    if "series" in path[-3:-1] and len(columns_of(frame)) == 1:
        raise InputError(f"{name} needs a column of times. If its index holds them, name it: .rename_axis('time').")


class CommandInputs:
    """The arguments of one call. What must be a file is written to a folder that lasts as long as the call."""

    def __init__(self, folder: str):
        self.folder = Path(folder).absolute().as_posix()
        self.model_folder: str | None = None

    def model(self, model: object) -> str:
        if isinstance(model, Mapping):
            model = "".join(self._toml_lines(model, ()))
        elif isinstance(model, os.PathLike):
            return plain_text(model, "The model")
        elif not isinstance(model, str):
            raise InputError(f"A model is a bundled name, a path, text or a dict, not a {type(model).__name__}.")
        elif "\n" not in model:
            return os.path.expanduser(model)
        self.model_folder = os.getcwd()
        return self._write("model", ".toml", str(model))

    def options(self, options: Mapping[str, Any]) -> list[str]:
        arguments = []
        for name, value in entries_of(options):
            option = "--" + name.replace("_", "-")
            if name in FLAGS:
                arguments += [option] if value else []
            else:
                for text in self._option_values(name, value):
                    arguments += [option, text]
        return arguments

    def _option_values(self, name: str, value: Any) -> list[str]:
        if name == "set":
            if not (isinstance(value, Mapping) or is_pandas(value, "Series")):
                raise InputError("set must be a dict, such as {'k': 1.5}.")
            return [f"{key}={self._toml_value(item, tuple(key.split('.')))}" for key, item in entries_of(value)]
        if name == "vary" and isinstance(value, Mapping):
            return [f"{key}={joined(values, ',', key)}" for key, values in entries_of(value)]
        if name == "vary" and is_list(value):
            return [plain_text(item, name) for item in value]
        if name == "points" and is_pandas(value, "DataFrame"):
            return [self._write_frame(value, name)]
        if name in LIST_SEPARATORS:
            return [joined(value, LIST_SEPARATORS[name], name)]
        return [os.path.expanduser(plain_text(value, name))]

    def _toml_lines(self, table: Any, path: KeyPath) -> Iterator[str]:
        """Dotted keys keep the order of the entries, and give errors a short line to quote."""
        for key, value in entries_of(table):
            inner = (*path, key)
            if isinstance(value, Mapping) and any(entries_of(value)):
                yield from self._toml_lines(value, inner)
            else:
                yield f"{'.'.join(map(toml_key, inner))} = {self._toml_value(value, inner)}\n"

    def _toml_value(self, value: Any, path: KeyPath) -> str:
        name = ".".join(path)
        if is_pandas(value, "Series"):
            if "series" in path[-3:-1]:
                value = value.to_frame(path[-2] if path[-1] == "file" else path[-1])
            elif value.index.name is not None or list(value.index) != list(range(len(value))):
                value = value.to_dict()
        if is_pandas(value, "DataFrame"):
            check_frame_fits(value, path)
            file = toml_string(self._write_frame(value, name))
            return f"{{ file = {file} }}" if path[-2:-1] == ("series",) else file
        if isinstance(value, Mapping):
            pairs = [f"{toml_key(key)} = {self._toml_value(item, (*path, key))}" for key, item in entries_of(value)]
            return "{ " + ", ".join(pairs) + " }"
        if is_list(value):
            items = [self._toml_value(item, (*path, str(index))) for index, item in enumerate(value)]
            return "[" + ", ".join(items) + "]"
        text = plain_text(value, name)
        return toml_string(text) if is_text(value) else text

    def _write_frame(self, frame: Any, name: str) -> str:
        columns = columns_of(frame)
        headings = [csv_text(heading) for heading, _ in columns]
        rows = zip(*(csv_fields(values, f"'{heading}' of {name}") for heading, values in columns))
        return self._write(name, ".csv", "sep=,\n" + "".join(",".join(row) + "\n" for row in (headings, *rows)))

    def _write(self, name: str, extension: str, text: str) -> str:
        stem = self.folder + "/" + re.sub("[^A-Za-z0-9_.-]", "_", name)
        while os.path.exists(stem + extension):
            stem += "_"
        Path(stem + extension).write_bytes(text.encode())
        return stem + extension


def joined(values: Any, separator: str, name: str) -> str:
    return separator.join(plain_text(value, name) for value in (values if is_list(values) else [values]))
