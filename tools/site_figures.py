"""Make figures legible on a phone, by stacking panels that stand side by side, and find any that appear twice.

The notebooks store pictures and not Matplotlib's objects, so a panel is recognised by the lines of its axes.
"""

import base64
import hashlib
from itertools import pairwise
from pathlib import Path

import numpy as np
from bs4 import BeautifulSoup
from numpy.typing import NDArray
from PIL import Image

Mask = NDArray[np.bool_]
Span = tuple[int, int]

EMBEDDED = "data:image/png;base64,"
PHONE = "(max-width: 640px)"  # as in styles.css
# Lengths are in pixels, at Matplotlib's 100 to the inch, and shades run from 0 for black to 255 for white.
WIDEST_LEGIBLE = 660  # a phone shows Matplotlib's default width of 640 with letters about 8 pixels high
SHORTEST_AXIS = 120  # longer than the lines of a legend, and than a colour bar is wide
TICK = 5  # 3.5 points
GUTTER = 4  # wider than the gaps between the characters of a number that overhangs its axis
WORD_SPACE = 8  # in a title of 12 points
FULL_AXIS = 0.9  # the share of a panel's width that its axis covers, less a tick in the corner
LINE_SHADE, PAPER_SHADE = 100, 245


def runs(flags: Mask) -> list[Span]:
    """The start and the end of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


def panel_spans(lines: Mask) -> list[Span]:
    """The columns of pixels that each panel's horizontal axis covers."""
    covered = np.zeros(lines.shape[1], bool)
    for row in lines[lines.sum(axis=1) >= SHORTEST_AXIS]:
        for start, end in runs(row):
            if end - start >= SHORTEST_AXIS:
                covered[start:end] = True
    return runs(covered)


def cut_between(ink: Mask, lines: Mask, start: int, end: int) -> int | None:
    """A blank column that parts two panels, or None if a shared title or legend leaves none.

    What follows the first gutter is the second panel's label and numbers. But a colour bar belongs to the first
    panel, with numbers and a label of its own, and then the cut is in the widest gap beyond it.
    """
    bars = np.flatnonzero(lines[:, start:end].sum(axis=0) >= SHORTEST_AXIS)
    if len(bars):
        start += int(bars[-1])
    gaps = runs(np.count_nonzero(ink[:, start:end], axis=0) == 0)
    if not gaps:
        return None
    if gaps[0][0] == 0 and not len(bars):  # nothing of the first panel overhangs its axis
        return start + gaps[0][1] // 2
    wide_enough = end - start if len(bars) else GUTTER
    first, last = max(gaps, key=lambda gap: min(gap[1] - gap[0], wide_enough))
    return start + (first + last) // 2


def is_within_text(ink: Mask, column: int) -> bool:
    """Whether a blank column is only a space between the letters or the words of a line."""
    before, after = ink[:, column - WORD_SPACE : column], ink[:, column : column + WORD_SPACE]
    return bool((before.any(axis=1) & after.any(axis=1)).any())


def vertical_axis(lines: Mask, panel: Span) -> int:
    """The column of a panel's vertical axis. A tick in the corner makes the horizontal one start before it."""
    return panel[0] + int(lines[:, panel[0] : panel[0] + 2 * TICK].sum(axis=0).argmax())


def stack_panels(figure: Image.Image) -> Image.Image | None:
    """The panels of a figure one below another, or None if it has one or they cannot be parted.

    A panel that shares the first one's vertical axis, and so has its ticks with no numbers, gets a copy of them.
    """
    paper = Image.alpha_composite(Image.new("RGBA", figure.size, "white"), figure.convert("RGBA"))
    shades = np.asarray(paper.convert("L"))
    lines, ink = shades < LINE_SHADE, shades < PAPER_SHADE
    panels = panel_spans(lines)
    if len(panels) < 2:
        return None
    axes = [vertical_axis(lines, panel) for panel in panels]
    titles = ink[: lines[:, axes[0]].argmax()]
    # The last number of one panel may stand below the label of the next, so the rows below the axes are cut apart.
    foot = int(np.flatnonzero(lines[:, slice(*panels[0])].mean(axis=1) > FULL_AXIS).max(initial=0)) + TICK
    upper_cuts, lower_cuts = [0], [0]
    for (_, start), (end, _) in pairwise(panels):
        upper = cut_between(ink[:foot], lines[:foot], start, end)
        if upper is None or is_within_text(titles, upper):
            return None
        gaps = runs(np.count_nonzero(ink[foot:, upper:end], axis=0) == 0)
        lower = next((upper + first for first, last in gaps if last - first >= GUTTER), None)
        if lower is None:
            return None
        upper_cuts.append(upper)
        lower_cuts.append(lower)
    upper_cuts.append(figure.width)
    lower_cuts.append(figure.width)

    margin = max(axis - start for axis, start in zip(axes, upper_cuts))
    width = margin + max(end - axis for axis, end in zip(axes, lower_cuts[1:]))
    stacked = Image.new("RGB", (width, figure.height * len(panels)), "white")
    first_ticks = lines[:foot, axes[0] - TICK // 2]
    for number, axis in enumerate(axes):
        top = number * figure.height
        for cuts, first_row, last_row in [(upper_cuts, 0, foot), (lower_cuts, foot, figure.height)]:
            piece = paper.crop((cuts[number], first_row, cuts[number + 1], last_row))
            stacked.paste(piece, (margin + cuts[number] - axis, top + first_row))
        same_ticks = first_ticks.any() and (lines[:foot, axis - TICK // 2] == first_ticks).all()
        if same_ticks and not ink[:foot, upper_cuts[number] : axis - TICK - 1].any():
            stacked.paste(paper.crop((0, 0, axes[0], foot + TICK)), (margin - axes[0], top))
    return stacked


def versions(address: str, page: Path) -> tuple[str, str]:
    """The address of a picture on `page`, and that of its version for a phone, which is written if it differs."""
    file = page.parent / address
    with Image.open(file) as figure:
        stacked = stack_panels(figure) if figure.width > WIDEST_LEGIBLE else None
    if stacked is None:
        return address, address
    stacked.save(file.with_suffix(".stacked.png"), compress_level=3)
    return address, address.removesuffix(".png") + ".stacked.png"


def save_figures(soup: BeautifulSoup, page: str, site: Path) -> list[str]:
    """Move a page's embedded figures to files, with versions for a phone, and complain of any that it repeats."""
    names, problems = set(), []
    for image in soup.select(f'.cell-output img[src^="{EMBEDDED}"]'):
        content = base64.b64decode(str(image["src"]).removeprefix(EMBEDDED))
        name = f"figures/{hashlib.sha256(content).hexdigest()[:12]}.png"
        if name in names:
            heading = image.find_previous(["h1", "h2", "h3"])
            problems.append(f"a figure under “{heading.get_text() if heading else ''}” appears twice")
        names.add(name)
        (site / "figures").mkdir(exist_ok=True)
        (site / name).write_bytes(content)
        wide, narrow = versions("../" * page.count("/") + name, site / page)
        image["src"] = wide
        if narrow != wide:
            image.wrap(soup.new_tag("picture"))
            image.insert_before(soup.new_tag("source", media=PHONE, srcset=narrow))
    return problems
