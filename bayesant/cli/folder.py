"""The output folder: checked before the work starts, and changed only once the work is done."""

import itertools
import json
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from bayesant.runtime.errors import InputError

SUMMARY = "summary.json"


class OutputFolder:
    """Files are gathered in a hidden folder inside `path`, and `publish` moves them into place."""

    def __init__(self, path: Path, overwrite: bool, resume: bool, resumable: bool) -> None:
        self.path = path
        self.checkpoint = path / "checkpoint"
        self._overwrite = overwrite
        self._resume = resume
        self._resumable = resumable
        self._made: list[Path] = []
        self._stage: Path | None = None
        self._retired: Path | None = None

    @property
    def has_checkpoint(self) -> bool:
        return self._resumable and any(file.is_file() for file in self.checkpoint.rglob("*"))

    def __enter__(self) -> "OutputFolder":
        try:
            self._refuse_earlier_work()
            self._made = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self.path, buffering=0) as probe:
                probe.write(b"probe")
            if self._overwrite and not self._resume and self.has_checkpoint:
                self._retired = Path(tempfile.mkdtemp(prefix=".earlier-", dir=self.path))
                self.checkpoint.rename(self._retired / self.checkpoint.name)
        except OSError as error:
            raise self._cannot_write(error) from None
        return self

    def __exit__(self, _: object, failure: BaseException | None, __: object) -> None:
        if self._retired is not None:
            # A run that failed before its first checkpoint must not cost the earlier one.
            if failure is not None and not self.has_checkpoint:
                shutil.rmtree(self.checkpoint, ignore_errors=True)
                (self._retired / self.checkpoint.name).rename(self.checkpoint)
            shutil.rmtree(self._retired, ignore_errors=True)
        if self._stage is not None:
            shutil.rmtree(self._stage, ignore_errors=True)
            if isinstance(failure, InputError):  # name a file as the user will know it
                failure.args = (str(failure).replace(f"{self._stage.name}{os.sep}", ""),)
        for folder in [self.checkpoint, *self._made]:
            with suppress(OSError):
                folder.rmdir()  # only if it is empty

    def _refuse_earlier_work(self) -> None:
        if self._overwrite or (self._resume and self.has_checkpoint):
            return
        if (self.path / SUMMARY).exists():
            raise InputError(
                f"{self.path} holds an earlier result; choose another --out, or give --overwrite"
            )
        if self.has_checkpoint:
            raise InputError(
                f"{self.path} holds an unfinished run; give --resume, --overwrite or another --out"
            )

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path}: cannot write to this folder ({error.strerror}); choose another --out"
        )

    def staged(self, name: str) -> Path:
        """Where to write the file that will be published as `name`."""
        if not _is_inside(name):
            raise ValueError(f"{name!r} is outside the output folder")
        try:
            self._stage = self._stage or Path(tempfile.mkdtemp(prefix=".partial-", dir=self.path))
            (self._stage / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._cannot_write(error) from None
        return self._stage / name

    def names(self) -> list[str]:
        """The files written so far."""
        if self._stage is None:
            return []
        return sorted(
            file.relative_to(self._stage).as_posix() for file in self._stage.rglob("*") if file.is_file()
        )

    def publish(self) -> dict[str, str]:
        """Replace the earlier result, summary last. Other files in the way are renamed, and returned."""
        earlier = self._earlier_files()
        names = self.names()
        renamed = {}
        try:
            for name in sorted(names, key=SUMMARY.__eq__):
                target = self.path / name
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.exists() and name not in earlier:
                    spare = (target.with_name(f"{target.name}.{n}.bak") for n in itertools.count(1))
                    renamed[name] = target.rename(next(path for path in spare if not path.exists())).name
                self.staged(name).replace(target)
            for name in earlier.difference(names):
                stale = self.path / name
                if stale.parent.resolve().is_relative_to(self.path.resolve()) and stale.is_file():
                    stale.unlink()
        except OSError as error:
            raise self._cannot_write(error) from None
        return renamed

    def _earlier_files(self) -> set[str]:
        try:
            listed = json.loads((self.path / SUMMARY).read_text(encoding="utf-8"))["files"]
            return {name for name in listed if _is_inside(name)}
        except (OSError, ValueError, KeyError, TypeError):
            return set()


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts
