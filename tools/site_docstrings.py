"""Turn NumPy docstrings and signatures into Markdown."""

import inspect
import re
import textwrap
from typing import Any

LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also"}
NAME = re.compile(r"""(?<!["'])\b([A-Z]\w+|fit_\w+)""")  # in a type; as code, the site can link it


def prose(text: str) -> str:
    """Docstring text as Markdown. Outside backticks, symbols such as * and < stand for themselves."""
    pieces = re.split(r"(``.+?``|`[^`]+`)", text, flags=re.DOTALL)
    pieces[::2] = [re.sub(r"""([\\*_<>\[\]{}$|@~^"])""", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def sections(docstring: str) -> dict[str, str]:
    """The text under each heading. What comes before the first is under ""."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    return {"": opening.strip()} | {name: text.strip("\n") for name, text in zip(rest[::2], rest[1::2])}


def entries(section: str) -> list[tuple[str, str, str]]:
    """The name, type and description of each entry in a section such as Parameters."""
    found = []
    for head, body in re.findall(r"^(\S.*)((?:\n(?: .*|$))*)", section, flags=re.MULTILINE):
        name, _, kind = head.partition(" : ")
        found.append((name, kind, textwrap.dedent(body).strip()))
    return found


def entry_list(title: str, rows: list[tuple[str, str, str]]) -> str:
    """A titled list of entries, each a block that the style sheet lays out."""
    blocks = [f"::: {{.api-label}}\n{title}\n:::"]
    for name, kind, text in rows:
        head = "`" + re.sub(r", | or ", r"`\g<0>`", name.replace("`", "")) + "`"
        if kind:
            kind = kind if "`" in kind else NAME.sub(r"`\g<0>`", kind)
            head += f" [{prose(kind)}]{{.api-type}}"
        blocks.append(f"::: {{.api-entry}}\n{head}\n\n{prose(text)}\n:::")
    return "\n\n".join(blocks)


def body(parts: dict[str, str]) -> str:
    """The Markdown for the sections of a docstring."""
    blocks = []
    for title, text in parts.items():
        if title in LISTS:
            blocks.append(entry_list(title, entries(text)))
            continue
        if title:
            blocks.append(entry_list(title, []))
        for paragraph in text.split("\n\n"):
            blocks.append(f"```python\n{paragraph}\n```" if paragraph.startswith(">>>") else prose(paragraph))
    return "\n\n".join(blocks)


def type_name(annotation: Any) -> str:
    """An annotation without the modules of its names."""
    text = getattr(annotation, "__forward_arg__", annotation)
    text = text if isinstance(text, str) else inspect.formatannotation(text)
    return re.sub(r"\b(\w+\.)+(?=\w)", "", text)


def signature(name: str, function: Any) -> str:
    """A code block that shows the call with its defaults. The types are left to the docstring."""
    found = inspect.signature(function)
    common = {own: spelling for spelling, own in getattr(function, "spellings", {}).items()}
    parameters = [
        p.replace(name=common.get(p.name, p.name), annotation=p.empty)
        for p in found.parameters.values()
        if p.name not in ("self", "cls")
    ]
    return f"```python\n{name}{inspect.Signature(parameters)}\n```"
