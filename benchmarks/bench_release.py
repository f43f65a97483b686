"""Gains over release a9f3d5b, which is installed from this repository's history, and over the peers, all in one run.

Arguments choose among the rows, by name. Each figure is taken in a process of its own, once its kernels and tables have
been made. Ours and the release take turns, and the best of each counts. The whole commands and `locate` have two cores,
and the rest one. "voronoi" and "volume" need ../shared/data.
"""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import harness

RELEASE = "a9f3d5b"
ROOT = Path(__file__).resolve().parents[1]
INSTALLED = ROOT / "out" / f"release-{RELEASE}"


class Row(NamedTuple):
    """Its work is the function of `workloads` that has its name. Its peers are functions there too."""

    what: str
    gain: float
    peers: tuple[str, ...] = ()
    turns: int = 6


ROWS = {
    "curves": Row("a cold curve in a batch, Vs scattered by 5 %", 2, ("curves_by_disba",)),
    "curve": Row("one curve alone", 1.5, ("curve_by_disba",)),
    "planes": Row("64 fields of 301 x 301 nodes", 1.7, ("planes_by_the_fastest_peer",)),
    "cubes": Row("64 fields of 61 x 61 x 61 nodes", 1.7, ("cubes_by_the_fastest_peer",)),
    "voronoi": Row("a Voronoi proposal on Australia", 3.5, ("voronoi_by_bayesbay",), turns=2),
    "correlate": Row("a day of 47 stations correlated", 1.5, ("correlate_by_obspy",), turns=1),
    "volume": Row("the whole Taipei volume command", 2, turns=2),
    "volume_by_subspace": Row("the same by the release's method", 2, turns=2),
    "locate": Row("1,000 events of 30 picks located", 4, turns=2),
    "first_sample": Row("from a second profile command to its first sample", 2),
}


def install_release() -> None:
    if (INSTALLED / "bayesant").is_dir():
        return
    archive = INSTALLED.with_suffix(".tar.gz")
    archive.parent.mkdir(exist_ok=True)
    subprocess.run(
        ["git", "archive", "--prefix=release/", "--output", archive, RELEASE], cwd=ROOT, check=True
    )
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", INSTALLED, archive], check=True
    )


def seconds_of(name: str, of_the_release: bool = False) -> float:
    # pip has compiled the release's bytecode, so ours is kept too.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    if of_the_release:
        environment["PYTHONPATH"] = os.pathsep.join([str(INSTALLED), *sys.path[1:]])
    return float(subprocess.check_output([sys.executable, __file__, "--time", name], env=environment))


def main(names: list[str]) -> None:
    if names[:1] == ["--time"]:
        import workloads

        warnings.simplefilter("ignore")
        print(getattr(workloads, names[1])())
        return
    install_release()
    harness.header()
    for name in names or ROWS:
        row = ROWS[name]
        turns = [(seconds_of(name), seconds_of(name, of_the_release=True)) for _ in range(row.turns)]
        ours, theirs = map(min, zip(*turns, strict=True))
        harness.compare(row.what, ours, theirs, row.gain)
        for peer in row.peers:
            harness.compare("  " + peer.partition("_")[2].replace("_", " "), ours, seconds_of(peer))


if __name__ == "__main__":
    main(sys.argv[1:])
