import html
import json
import os
import shutil
import tempfile
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING

from ._errors import IbmIgpError, InputError
from ._folders import temporary_folder_at
from ._tables import read_through_arrow, read_through_export

if TYPE_CHECKING:
    import pandas

NEWEST_FORMAT = 1


class Results:
    """A results folder. Printing it gives its summary, and a notebook shows its report.

    Attributes:
        folder: Where it is. A temporary folder is removed when no results point to it.
        summary: The findings in a few lines.
        warnings: What should be known before the results are relied on.
        complete: Whether all the work is done.
        tables: The names of its tables.
    """

    def __init__(self, folder: "str | os.PathLike[str]"):
        self.folder = Path(folder).expanduser().absolute()
        self._temporary = temporary_folder_at(str(self.folder))
        try:
            record = json.loads((self.folder / "run.json").read_bytes())
            is_newer = record["format"] > NEWEST_FORMAT
            if not is_newer:
                self.summary: str = record["summary"]
                self.warnings: list[str] = record["warnings"]
                self.complete: bool = record["complete"]
                self._part_counts: dict[str, int] = record["parts"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"'{self.folder}' is not a results folder: it has no readable run.json.") from None
        if is_newer:
            raise InputError(f"'{self.folder}' is in a newer format. Update ibmigp to use it.")
        names = (path.name for path in self.folder.iterdir() if not path.name.startswith(("_", ".")))
        self.tables: list[str] = sorted(name for name in names if self._parts(name))

    def table(self, name: str) -> "pandas.DataFrame":
        """One of `tables`, sorted by its key columns. The columns are int64, float64, string or boolean."""
        parts = self._parts(name)
        is_whole = self.complete and len(parts) == self._part_counts.get(name)
        frame = read_through_arrow(parts) if is_whole else None
        return read_through_export(self.folder, name) if frame is None else frame

    def open_report(self) -> Path:
        """Opens the report in a browser, and gives the path of the page."""
        page = self.folder / "report.html"
        if not page.is_file():
            raise IbmIgpError("These results have no report. Run the study to its end, without no_report.")
        if self._temporary is not None:
            # The folder may be gone before the browser has started.
            page = Path(shutil.copy(page, tempfile.mkdtemp(prefix="ibmigp-report-")))
        if not webbrowser.open(page.as_uri()):
            raise IbmIgpError(f"No browser could be started. The report is '{page}'.")
        return page

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        lines = [self.summary] if self.summary else []
        if not self.complete:
            lines.append("The study is not finished.")
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*lines, "", f"Tables: {', '.join(self.tables) or 'none'}"])

    def _repr_html_(self) -> str | None:
        """The frame keeps the page's styles and the notebook's apart."""
        page = self.folder / "report.html"
        if not page.is_file():
            return None
        # Without a base of its own, the page's links to its sections would lead to the notebook.
        source = html.escape(page.read_text(encoding="utf-8").replace(">", '><base href="about:srcdoc">', 1))
        style = "width: 100%; height: 700px; border: 0"
        return f'<iframe title="Report" sandbox="allow-scripts" style="{style}" srcdoc="{source}"></iframe>'

    def _parts(self, table: str) -> list[Path]:
        return sorted((self.folder / table).glob("part-*.parquet"))


def open_results(folder: "str | os.PathLike[str]") -> Results:
    """Opens a folder that a study wrote, here or anywhere else."""
    return Results(folder)
