"""Temporary results folders, which last as long as any results that point to them."""

import os
import shutil
import tempfile
import weakref


class TemporaryFolder:
    def __init__(self) -> None:
        self.path = os.path.realpath(tempfile.mkdtemp(prefix="ibmigp-"))
        self._removal = weakref.finalize(self, remove, self.path, os.getpid())
        IN_USE[self.path] = self

    def keep(self) -> None:
        self._removal.detach()

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """Pickled results, as a worker process returns them, outlive this object and still need the folder."""
        self.keep()
        return str, (self.path,)

    def __deepcopy__(self, memo: object) -> "TemporaryFolder":
        return self


IN_USE: "weakref.WeakValueDictionary[str, TemporaryFolder]" = weakref.WeakValueDictionary()


def temporary_folder_at(path: str) -> TemporaryFolder | None:
    return IN_USE.get(os.path.realpath(path))


def remove(path: str, owner: int) -> None:
    # A forked worker has copies of its parent's objects.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)
