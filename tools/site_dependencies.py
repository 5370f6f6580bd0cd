"""Find the modules of the package that some code can reach, so that only a change in them redraws a widget."""

import ast
import re
from functools import cache
from pathlib import Path

PACKAGE = "icsurv_nb"


@cache
def _syntax(file: Path) -> ast.Module:
    return ast.parse(file.read_text("utf-8"))


def _imports(root: Path, tree: ast.Module) -> dict[str, Path]:
    """The file of the package behind each name that `tree` imports from it."""
    files = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(f"{PACKAGE}."):
            source = root.joinpath(*str(node.module).split("."))
            for alias in node.names:
                files[alias.name] = (source / alias.name if source.is_dir() else source).with_suffix(".py")
    return files


def reachable_modules(root: Path, code: str) -> list[Path]:
    """The modules that `code` imports, exports or uses through a public name, and all that those import."""
    top = root / PACKAGE / "__init__.py"
    public = _imports(root, _syntax(top)) if top.exists() else {}
    words = set(re.findall(r"\w+", code))
    queue = [file for name, file in public.items() if name in words]
    queue += _imports(root, ast.parse(code)).values()
    found: set[Path] = set()
    while queue:
        file = queue.pop()
        if file not in found and file.exists():
            found.add(file)
            queue += _imports(root, _syntax(file)).values()
    return sorted(found)


@cache
def behaviour(file: Path) -> str:
    """A module's code without its comments and docstrings, which cannot change a picture."""
    tree = ast.parse(file.read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value = ast.Constant(None)
    return ast.dump(tree)
