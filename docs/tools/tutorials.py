"""Follow the tutorials to the letter, each in an empty folder, and renew the figures that they show.

`python docs/tools/tutorials.py [NAME ...]` uses the bayesant that is installed beside that Python. A page's
figure `figures/NAME/PATH` is the file PATH that its own commands write.
"""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

TUTORIALS = Path(__file__).resolve().parents[1] / "tutorials"
_BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.M | re.S)
_WIDEST = 1100  # pixels


def follow(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    names: dict[str, object] = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, code in _BLOCK.findall(text):
            if language == "sh":
                subprocess.run(["sh", "-e", "-c", code], check=True)
            else:
                exec(compile(code, page.name, "exec"), names)
        for path in re.findall(rf"\]\(figures/{page.stem}/([^)]+)\)", text):
            keep_small_copy(Path(path), TUTORIALS / "figures" / page.stem / path)


def keep_small_copy(figure: Path, copy: Path) -> None:
    image = Image.open(figure).convert("RGB")
    image.thumbnail((_WIDEST, 2 * _WIDEST), Image.Resampling.LANCZOS)
    copy.parent.mkdir(parents=True, exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1000).save(copy, optimize=True)


if __name__ == "__main__":
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for page in [TUTORIALS / f"{name}.md" for name in sys.argv[1:]] or sorted(TUTORIALS.glob("*.md")):
        print(f"# {page.name}", flush=True)
        began = time.perf_counter()
        follow(page)
        print(f"# {page.name} took {time.perf_counter() - began:.0f} s", flush=True)
