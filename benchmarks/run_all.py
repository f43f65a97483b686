"""Run every benchmark in a process of its own, or those named: `run_all.py dispersion`."""

import subprocess
import sys
from pathlib import Path


def main(names: list[str]) -> int:
    scripts = {path.stem.removeprefix("bench_"): path for path in Path(__file__).parent.glob("bench_*.py")}
    if unknown := [name for name in names if name not in scripts]:
        print(f"no benchmark {unknown[0]!r}; there are: {', '.join(sorted(scripts))}", file=sys.stderr)
        return 2
    failed = []
    for name in names or sorted(scripts):
        print(f"\n# {name}", flush=True)
        if subprocess.run([sys.executable, scripts[name]], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nfailed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
