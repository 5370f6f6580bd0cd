"""Typeset formulas with KaTeX while the site is built, so that a bad one fails and pages need no script."""

import json
import re
import shutil
import sys
from pathlib import Path

import quickjs  # type: ignore[import-untyped]
from bs4 import BeautifulSoup
from bs4.element import PreformattedString

KATEX = Path(sys.prefix) / "share/katex"  # `make docs` unpacks it there
# The result travels as JSON, because the engine cannot hand Python a long string that was built in pieces.
RENDER = "(tex, displayMode) => JSON.stringify(katex.renderToString(tex, {displayMode, strict: 'ignore'}))"


def stray_tex(soup: BeautifulSoup) -> list[str]:
    """Prose with TeX in it that was not taken for a formula, as when a dollar is missing. Prices may stay."""
    return [
        f"TeX outside a formula, or an unmatched $: {' '.join(text.split())[:120]!r}"
        for text in soup.find_all(string=re.compile(r"\$(?!\d)|\\[A-Za-z]{2}"))
        if not text.find_parent(["code", "pre", "script", "style"])
        and not text.find_parent(class_=["math", "cell-output"])
    ]


class Typesetter:
    """KaTeX, running in an embedded JavaScript engine."""

    def __init__(self) -> None:
        self._engine = quickjs.Context()
        self._engine.eval("var self = globalThis, console = {warn() {}};")
        self._engine.eval((KATEX / "katex.min.js").read_text("utf-8"))
        self._render = self._engine.eval(RENDER)

    def _display(self, tex: str) -> str:
        """A displayed formula. Equations set side by side are kept apart, so that a phone can stack them."""
        parts = [tex] if r"\tag" in tex else tex.split(r"\qquad")
        try:
            return "".join(json.loads(self._render(part, True)) for part in parts)
        except quickjs.JSException:  # the space may be inside a group
            return json.loads(self._render(tex, True))

    def typeset(self, soup: BeautifulSoup) -> list[str]:
        """Replace the TeX of each formula on a page by its HTML and MathML, and return the failures."""
        problems = stray_tex(soup)
        for span in soup.find_all("span", class_="math"):
            tex = re.sub(r"^\\[(\[](.*)\\[)\]]$", r"\1", span.get_text().strip(), flags=re.DOTALL)
            try:
                html = (
                    self._display(tex) if "display" in span["class"] else json.loads(self._render(tex, False))
                )
            except quickjs.JSException as error:
                problems.append(f"the formula ${tex}$ does not parse: {str(error).splitlines()[0]}")
            else:
                span.string = PreformattedString(html)
        return problems

    def copy_assets(self, target: Path) -> None:
        """Copy the style sheet, and its fonts in the one format that current browsers need."""
        (target / "fonts").mkdir(parents=True)
        for font in KATEX.glob("fonts/*.woff2"):
            shutil.copy(font, target / "fonts")
        css = (KATEX / "katex.min.css").read_text("utf-8")
        css = re.sub(r',url\([^)]*\) format\("(woff|truetype)"\)', "", css)
        (target / "katex.min.css").write_text(css, "utf-8")
