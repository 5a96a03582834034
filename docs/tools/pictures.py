"""Redraw the README's picture, and those that docs/gallery.md shows. It takes a few minutes.

Run as: python -m docs.tools.pictures [readme] [name of an example ...]
"""

import importlib
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageSequence

DOCS = Path(__file__).parents[1]
STYLE = {"figure.figsize": (4.8, 3.6), "savefig.dpi": 100, "font.size": 9}


def draw_readme(path: Path) -> None:
    """From the README's own code, so that the two cannot drift apart."""
    text, namespace = (DOCS.parent / "README.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"^```python\n(.*?)^```", text, re.S | re.M)[1], namespace)
    ax = eval(re.search(r"`(sol\.plot\(.*?\))`", text)[1], namespace)
    ax.figure.savefig(path, dpi=120, bbox_inches="tight")


def draw_example(path: Path) -> None:
    # The frames of a film must all have one size.
    with plt.rc_context(STYLE | {"savefig.bbox": "tight" if path.suffix == ".png" else None}):
        importlib.import_module(f"examples.{path.stem}").main(str(path))


def shrink(path: Path) -> None:
    """A palette makes it smaller. All frames share one, or the colour bar would flicker."""
    with Image.open(path) as image:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
    if len(frames) == 1:
        frames[0].quantize(256).save(path, optimize=True)
        return
    palette = Image.fromarray(np.vstack(frames)).quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=150, loop=0)


def main(names: list[str]) -> None:
    plt.switch_backend("agg")
    shown = re.findall(r"\((gallery/\w+\.\w+)\)", (DOCS / "gallery.md").read_text(encoding="utf-8"))
    paths = {"readme": DOCS / "plate.png"} | {Path(file).stem: DOCS / file for file in shown}
    if unknown := set(names) - set(paths):
        sys.exit(f"No picture is named {', '.join(unknown)}. Choose from {', '.join(paths)}.")
    for name in names or paths:
        (draw_readme if name == "readme" else draw_example)(paths[name])
        shrink(paths[name])
        plt.close("all")


if __name__ == "__main__":
    main(sys.argv[1:])
