"""Find the modules of the package that some code can reach, so that only a change in them redraws a widget."""

import ast
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = "icsurv_nb"
OPTIONAL = {"IntervalRegressor": f"{PACKAGE}.inference.scikit.IntervalRegressor"}  # public, but not listed


@cache
def _syntax(file: Path) -> ast.Module:
    return ast.parse(file.read_text("utf-8"))


def _running_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """All the nodes below `node`, except those that only a type checker reads."""
    yield node
    only_for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if isinstance(node, ast.If) and only_for_types else ast.iter_child_nodes(node):
        yield from _running_nodes(child)


def _file_of(root: Path, dotted: str) -> Path | None:
    """The file of the module that is, or that holds, a name such as ``icsurv_nb.npmle.turnbull.fit_npmle``."""
    parts = dotted.split(".")
    while len(parts) > 1:
        path = root.joinpath(*parts)
        for file in (path.with_suffix(".py"), path / "__init__.py"):
            if file.exists():
                return file
        parts.pop()
    return None


@cache
def _public_names(root: Path) -> dict[str, str]:
    """The full name behind each public one. The package loads them lazily, and lists them for type checkers."""
    top = root / PACKAGE / "__init__.py"
    statements = ast.walk(_syntax(top)) if top.exists() else ()
    listed = {
        alias.name: f"{node.module}.{alias.name}"
        for node in statements
        if isinstance(node, ast.ImportFrom) and str(node.module).partition(".")[0] == PACKAGE
        for alias in node.names
    }
    return listed | OPTIONAL


def _names_used(root: Path, tree: ast.Module) -> set[str]:
    """The full names that some code imports from the package, or reads as its attributes."""
    nodes = list(_running_nodes(tree))
    names: set[str] = set()
    aliases = set()  # of the package itself, such as `ics`
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
            aliases |= {alias.asname or PACKAGE for alias in node.names if alias.name == PACKAGE}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names |= set(re.findall(rf"\A{PACKAGE}(?:\.\w+)+\Z", node.value))  # for `import_module`
    mentions = [node for node in nodes if isinstance(node, ast.Name) and node.id in aliases]
    attributes = [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.value in mentions]
    public = _public_names(root)
    if len(attributes) < len(mentions):  # as in `getattr(ics, name)`, which may reach any name
        attributes += public
    names |= {f"{PACKAGE}.{attribute}" for attribute in attributes}
    own = (name.removeprefix(f"{PACKAGE}.") for name in names if name.startswith(f"{PACKAGE}."))
    return {public.get(name, f"{PACKAGE}.{name}") for name in own}


def _files_used(root: Path, tree: ast.Module) -> list[Path]:
    return [file for name in _names_used(root, tree) if (file := _file_of(root, name))]


@cache
def _files_imported(root: Path, file: Path) -> list[Path]:
    return _files_used(root, _syntax(file))


def reachable_modules(root: Path, code: str) -> list[Path]:
    """The modules that `code` imports or uses through a public name, and all that those import."""
    queue = _files_used(root, ast.parse(code))
    found: set[Path] = set()
    while queue:
        file = queue.pop()
        if file not in found:
            found.add(file)
            queue += _files_imported(root, file)
    return sorted(found)


@cache
def behaviour(file: Path) -> str:
    """A module's code without its comments and docstrings, which cannot change a picture."""
    tree = ast.parse(file.read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value = ast.Constant(None)
    return ast.dump(tree)
