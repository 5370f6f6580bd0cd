"""Polish the renderer's pages: local assets, code that wraps, links to the reference, folded answers."""

import ast
import re
from pathlib import Path

from bs4 import BeautifulSoup, Tag

RENDERER_EXTRAS = re.compile(r"^https://.*(katex|mathjax|polyfill)|fuse\.min\.js$|quarto-search")


def use_local_assets(soup: BeautifulSoup, up: str) -> None:
    """Swap the renderer's online KaTeX, and its search that needs a server, for the site's own."""
    head = soup.head
    assert head is not None
    for tag in head.find_all(["script", "link"]):
        if RENDERER_EXTRAS.search(str(tag.get("src") or tag.get("href"))) or "katex.render" in tag.get_text():
            tag.decompose()
    head.insert(1, soup.new_tag("link", rel="stylesheet", href=f"{up}site_libs/katex/katex.min.css"))
    head.append(soup.new_tag("link", rel="icon", href="data:,"))
    head.append(soup.new_tag("script", src=f"{up}site.js", defer=""))
    for box in soup.find_all(id="quarto-search"):
        box.decompose()
    for link in soup.find_all("a", href=re.compile(r"^(\.\.?/)+$")):  # only a server finds a folder's index
        link["href"] = f"{link['href']}index.html"


def remove_font_imports(site: Path) -> None:
    """Stop the theme from asking for a web font."""
    for sheet in site.glob("site_libs/**/*.css"):
        css = re.sub(
            r"""@import\s*(url\(["']?https://[^)]*\)|"https://[^"]*");""", "", sheet.read_text("utf-8")
        )
        sheet.write_text(css, "utf-8")


def definitions(source: str) -> dict[int, str]:
    """The functions, classes and methods in some code, by the line on which each starts."""
    names = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.lineno] = node.name
        if isinstance(node, ast.ClassDef):
            names |= {m.lineno: f"{node.name}.{m.name}" for m in node.body if isinstance(m, ast.FunctionDef)}
    return names


def split_lines(soup: BeautifulSoup, code: Tag) -> None:
    """Give each line a box, so that a long one wraps under its own indentation, and each definition an anchor."""
    source = code.get_text()
    names = definitions(source) if code.find_parent(class_="exported") else {}
    lines = [soup.new_tag("span")]
    for token in list(code.children):
        if "\n" not in token.get_text():
            lines[-1].append(token)
            continue
        style = {"class": " ".join(token.get_attribute_list("class"))} if isinstance(token, Tag) else None
        for number, text in enumerate(token.get_text().split("\n")):
            if number:
                lines.append(soup.new_tag("span"))
            if text:
                lines[-1].append(soup.new_tag("span", attrs=style, string=text) if style else text)
    code.clear()
    for number, (line, text) in enumerate(zip(lines, source.rstrip("\n").split("\n")), 1):
        line["class"] = "line"
        if indent := len(text) - len(text.lstrip()):
            line["style"] = f"--indent:{indent}ch"
        if number in names:
            line["id"] = f"source-{names[number]}"
        code.extend(["\n", line] if number > 1 else [line])


def link_names(soup: BeautifulSoup, page: str, addresses: dict[str, str]) -> None:
    """Link each mention in prose of a public name, or of a call to it, to its page in the reference."""
    for code in soup.select("main :not(pre) > code"):
        found = re.fullmatch(r"(?:ics\.)?([\w.]+)(\(.*\)\S*)?", code.get_text(), re.DOTALL)
        address = addresses.get(found[1]) if found else None
        if address and address != page and not code.find_parent(["a", "h1", "h2", "h3", "summary"]):
            code.wrap(soup.new_tag("a", href="../" * page.count("/") + address, attrs={"class": "api-link"}))


def arrange_outputs(soup: BeautifulSoup) -> None:
    """Mark written solutions, fold outputs with solutions and the library's checks, and describe each figure."""
    for summary in soup.find_all("summary", string=re.compile("^Solution")):
        if summary.parent is not None and not summary.find_parent(class_="worked"):
            summary.parent.wrap(soup.new_tag("div", attrs={"class": "worked"}))
    for block in soup.select("div.worked, #in-the-package div.example, #in-the-package div.checked"):
        if block.details:
            block.details.extend(block.select(".cell-output"))
    for image in soup.find_all("img", alt=False):
        heading = image.find_previous(["h1", "h2", "h3"])
        image["alt"] = f"Figure, described in the text under “{heading.get_text() if heading else ''}”"


def mark_printed_tables(soup: BeautifulSoup) -> None:
    """Mark printed output that is aligned in columns, whose lines must not wrap."""
    for printed in soup.select(".cell-output pre"):
        if len(re.findall(r"^.*\S  +\S", printed.get_text(), re.MULTILINE)) > 1:
            printed["class"] = " ".join([*printed.get_attribute_list("class"), "aligned"])


def label_columns(soup: BeautifulSoup) -> None:
    """Name the column of each cell in a wide table of prose, which a phone shows as a list of cards."""
    for table in soup.find_all("table"):
        labels = [cell.get_text() for cell in table.select("thead th")]
        rows = [row.find_all("td") for row in table.select("tbody tr")]
        wordy = any(
            sum(len(cell.get_text()) for cell in row if not cell.select(".math")) > 70 for row in rows
        )
        if len(labels) > 2 and wordy and not table.find_parent(class_="cell-output"):
            table["data-cards"] = ""
            for row in rows:
                for cell, label in zip(row, labels):
                    cell["data-label"] = label


def polish(soup: BeautifulSoup, page: str, addresses: dict[str, str]) -> None:
    """Make every change to the page whose path in the site is `page`."""
    use_local_assets(soup, "../" * page.count("/"))
    link_names(soup, page, addresses)
    arrange_outputs(soup)
    mark_printed_tables(soup)
    label_columns(soup)
    for code in soup.find_all("code", class_="sourceCode"):
        split_lines(soup, code)
