"""Write the API reference: an overview, and a page for each public function and class."""

import fnmatch
import inspect
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import yaml  # type: ignore[import-untyped, unused-ignore]
from site_api import docstring, fields, function_of, lineage, member_docstring, members, public_names
from site_docstrings import body, entries, entry_list, prose, sections, signature, type_name
from site_stage import Lecture, front_matter, standfirst

INTRODUCTION = """After `import {package} as ics`, these names are the public interface, together with the attributes and
methods of their results. Each page links to the lecture that derives the method and shows its code."""


def lecture_link(thing: Any, lectures: dict[str, Lecture], up: str) -> str:
    """A link to the place in the course where a function, method or class is defined."""
    lecture = lectures.get(thing.__module__.partition(".")[2])
    if lecture is None:
        raise SystemExit(
            f"reference: {thing.__qualname__} is public, but no notebook exports {thing.__module__}."
        )
    anchor = f"#source-{thing.__qualname__}" if thing.__qualname__.split(".")[0] in lecture.shown else ""
    return f"[{lecture.title}]({up}{lecture.path}{anchor})"


def summary(text: str) -> str:
    """The first paragraph of a docstring, on one line."""
    return prose(" ".join(text.partition("\n\n")[0].split()))


def attributes(cls: type) -> list[tuple[str, str, str]]:
    """The attributes of a class: as it and its parents describe them, then its other properties and fields."""
    properties = {
        name: function_of(member)
        for name, (_, member) in members(cls).items()
        if isinstance(member, property | cached_property)
    }
    rows, seen = [], set()
    for base in lineage(cls):
        for head, kind, text in entries(sections(docstring(base)).get("Attributes", "")):
            if names := [name for name in head.split(", ") if name not in seen]:
                seen.update(names)
                own = " ".join(member_docstring(cls, name) for name in names if name in properties)
                rows.append((", ".join(names), kind, text or own))
    for name, function in properties.items():
        if name not in seen:
            rows.append(
                (name, type_name(function.__annotations__.get("return", "")), member_docstring(cls, name))
            )
    return rows + [(name, type_name(kind), "") for name, kind in fields(cls).items() if name not in seen]


def class_members(name: str, cls: type, lectures: dict[str, Lecture]) -> list[str]:
    """The blocks of Markdown that describe the attributes and the methods of a class."""
    rows = attributes(cls)
    blocks = [entry_list("Attributes", rows)] if rows else []
    for method, (_, member) in members(cls).items():
        if isinstance(member, property | cached_property):
            continue
        function = function_of(member)
        blocks += [
            f"## {prose(method)} {{#{method}}}",
            signature(f".{method}" if member is function else f"{name}.{method}", function),
            body(sections(member_docstring(cls, method))),
            f"::: {{.api-source}}\nDefined in {lecture_link(function, lectures, '../../')}\n:::",
        ]
    return blocks


def page(name: str, thing: Any, importable: bool, lectures: dict[str, Lecture]) -> str:
    """The page of one function or class. A class that users only receive shows no constructor."""
    parts = sections(docstring(thing))
    parts[""] = parts[""].partition("\n\n")[2]
    is_class = inspect.isclass(thing)
    if is_class:
        parts.pop("Attributes", None)
    blocks = [front_matter(name), standfirst(summary(docstring(thing)))]
    if importable and not (is_class and issubclass(thing, BaseException)):
        blocks.append(signature(f"ics.{name}", thing))
    blocks += [f"::: {{.api-source}}\nLecture: {lecture_link(thing, lectures, '../../')}\n:::", body(parts)]
    if is_class:
        blocks += class_members(name, thing, lectures)
    return "\n\n".join(blocks) + "\n"


def group_by_task(names: list[str], package: ModuleType, tasks: Path) -> dict[str, list[str]]:
    """The names under the headings of the YAML file `tasks`, and then the classes that users only receive."""
    patterns = yaml.safe_load(tasks.read_text("utf-8")) if tasks.exists() else {"Functions": package.__all__}
    groups = {
        task: [name for pattern in listed for name in fnmatch.filter(names, pattern)]
        for task, listed in patterns.items()
    }
    results = [name for name in names if not any(name in group for group in groups.values())]
    if forgotten := [name for name in results if name.partition(".")[0] in public_names(package)]:
        raise SystemExit(f"reference: {', '.join(forgotten)} must be listed under a task in {tasks.name}.")
    return groups | {"What the functions return": results}


def write_reference(
    objects: dict[str, Any], package: ModuleType, lectures: dict[str, Lecture], stage: Path, tasks: Path
) -> dict[str, str]:
    """Write the pages under `stage`, and return the address in the site of each name and method."""
    addresses = {}
    rows: dict[str, str] = {}
    for name, thing in sorted(objects.items(), key=lambda item: item[0].lower()):
        importable = name.partition(".")[0] in public_names(package)
        group = "Functions" if not inspect.isclass(thing) else "Classes" if importable else "Results"
        path = f"{group.lower()}/{name}"
        file = stage / f"reference/{path}.qmd"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(page(name, thing, importable, lectures), "utf-8")
        addresses[name] = f"reference/{path}.html"
        for method, (_, member) in members(thing).items() if inspect.isclass(thing) else ():
            if not isinstance(member, property | cached_property):
                addresses[f"{name}.{method}"] = f"{addresses[name]}#{method}"
        link = lecture_link(thing, lectures, "../")
        rows[name] = f"| [`{name}`]({path}.qmd) | {summary(docstring(thing))} | {link} |"
    blocks = [
        front_matter("API reference"),
        standfirst("Every public name, from its docstring."),
        INTRODUCTION.format(package=package.__name__),
    ]
    for task, names in group_by_task(list(rows), package, tasks).items():
        if names:
            table = ["| Name | Purpose | Lecture |", "|---|---|---|", *map(rows.__getitem__, names)]
            blocks += [f"## {task}", "\n".join(table)]
    (stage / "reference/index.qmd").write_text("\n\n".join(blocks) + "\n", "utf-8")
    return addresses
