"""Check that every link, anchor, image and font of a built site is there, and that nothing loads from outside."""

import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

MENU = re.compile(r'<div class="sidebar-menu-container">.*?(?=</nav>)', re.DOTALL)
NO_MENU = "<!--menu-->"


def read_page(file: Path, site: Path) -> tuple[str, str]:
    """A page with `NO_MENU` in the place of its sidebar's menu, and that menu.

    The menu is most of a typical page, and lists the same pages on each. So only the landing page's is left in, to
    be parsed and checked.
    """
    html = file.read_text("utf-8")
    if file == site / "index.html" or not (menu := MENU.search(html)):
        return html, ""
    return html[: menu.start()] + NO_MENU + html[menu.end() :], menu[0]


def css_addresses(css: str) -> list[str]:
    """What a style sheet loads."""
    found = re.findall(r"""(?:url\(|@import(?=\s*["']))\s*(?:"([^"]*)"|'([^']*)'|([^)\s]*))""", css)
    return ["".join(groups) for groups in found]


class References(HTMLParser):
    """The anchors of a page or style sheet, the links that a reader may follow, and what the browser loads."""

    def __init__(self, file: Path, site: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.links: list[str] = []
        self.loads: list[str] = []
        if file.suffix == ".css":
            self.loads = css_addresses(file.read_text("utf-8"))
        else:
            self.feed(read_page(file, site)[0])

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value is None:
                continue
            if name == "id" or (tag, name) == ("a", "name"):
                self.anchors.add(value)
            elif (tag, name) == ("a", "href"):
                self.links.append(value)
            elif name in ("href", "xlink:href", "src", "srcset", "poster", "data"):
                self.loads.append(value)
            elif name == "style" and "url(" in value:
                self.loads += css_addresses(value)

    def handle_data(self, data: str) -> None:
        if self.cdata_elem == "style":
            self.loads += css_addresses(data)


def broken_links(site: Path) -> list[str]:
    """A complaint for each address that would fail offline. Links to other sites are not followed."""
    site = site.resolve()
    files = {file for file in site.rglob("*") if file.is_file()}
    parsed = {file: References(file, site) for file in sorted(files) if file.suffix in (".html", ".css")}
    problems = []
    for file, found in parsed.items():
        for address in dict.fromkeys(found.links + found.loads):
            url, fault = urlsplit(address), ""
            if url.scheme or url.netloc:
                if url.scheme != "data" and address in found.loads:
                    fault = "would be loaded from the network"
                elif url.scheme not in ("data", "http", "https", "mailto"):
                    fault = "is not an address that readers can open"
            elif (target := (file.parent / unquote(url.path)).resolve() if url.path else file) not in files:
                fault = "is not a file of the site"
            elif target.suffix == ".html" and unquote(url.fragment) not in parsed[target].anchors:
                fault = "names an anchor that its page does not have"
            if fault:
                problems.append(f"{file.relative_to(site).as_posix()}: {address} {fault}")
    return problems


def unlisted(landing: BeautifulSoup, pages: list[str]) -> list[str]:
    """A complaint for each page that the sidebar of the landing page leaves out."""
    listed = {
        unquote(str(link["href"])).removeprefix("./") for link in landing.select("#quarto-sidebar a[href]")
    }
    return [f"{page}: not in the sidebar; add it to _quarto.yml" for page in pages if page not in listed]
