"""The files of examples/ that are installed with the package."""

import shutil
from pathlib import Path

import bayesant


def copy_shipped(kind: str, name: str, folder: Path) -> str:
    """Copy a file of "data" or a script of "studies" into a folder, and return its name."""
    package = Path(bayesant.__file__).parent
    installed = package / kind
    home = installed if installed.is_dir() else package.parent / "examples" / kind
    shutil.copyfile(home / name, folder / name)
    return name
