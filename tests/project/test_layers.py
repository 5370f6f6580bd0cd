"""The shape of the package, read from the syntax trees of its modules."""

import ast
import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [  # each imports only from itself and from those before it
    "core",
    "tables",
    "tidy",
    "censoring",
    "model",
    "npmle",
    "cox",
    "frailty",
    "parametric",
    "right_censored",
    "smoothing",
    "bootstrap",
    "shape",
    "bivariate",
    "multistate",
    "influence",
    "additive",
    "inference",
    "planning",
    "workflow",
]

TREES = {
    f"{path.parent.name}.{path.stem}": ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "icsurv_nb").glob("*/*.py"))
    if path.stem != "__init__"
}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def is_private(name):
    """Names that also end in an underscore are Python's and Jupyter's protocols."""
    return name.startswith("_") and not name.endswith("_") and name not in ("_replace", "_asdict")


def is_self(node):
    match node:
        case ast.Name("self" | "cls") | ast.Call(ast.Name("super")):
            return True
    return False


def imports(tree):
    """Each import from the package, wherever it stands, with the parts of its dotted name."""
    for node in nodes(tree, ast.Import, ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names:
            package, *parts = (prefix + alias.name).split(".")
            if package == "icsurv_nb":
                yield node, parts


def definitions(tree):
    """The names that a module gives to its functions, variables, methods and attributes."""
    names = {node.name for node in nodes(tree, ast.FunctionDef, ast.ClassDef)}
    names |= {node.id for node in nodes(tree, ast.Name) if isinstance(node.ctx, ast.Store)}
    stored = (node for node in nodes(tree, ast.Attribute) if isinstance(node.ctx, ast.Store))
    return names | {node.attr for node in stored if is_self(node.value)}


DEFINED = set().union(*map(definitions, TREES.values()))


def later_layers(tree, layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    return [node for node, parts in imports(tree) if not parts or parts[0] not in allowed]


def relative_imports(tree, layer):
    return [node for node in nodes(tree, ast.ImportFrom) if node.level]


def foreign_private_names(tree, layer):
    foreign = set(filter(is_private, DEFINED - definitions(tree)))
    found = [node for node in nodes(tree, ast.Attribute) if node.attr in foreign and not is_self(node.value)]
    return found + [node for node, parts in imports(tree) if any(map(is_private, parts))]


def probes(tree, layer):
    calls = [node for node in nodes(tree, ast.Call) if ast.unparse(node.func) in ("getattr", "hasattr")]
    return [
        call
        for call in calls
        if any(is_private(str(name.value)) for name in nodes(call.args[1], ast.Constant))
    ]


def untyped_fits(tree, layer):
    vague = r"(\w+: |.* \| )(typing\.)?Any( \| .*)?( = .*)?"
    typed = [node for node in nodes(tree, ast.arg, ast.AnnAssign) if node.annotation]
    texts = {node: ast.unparse(node).removeprefix("self.") for node in typed}
    return [node for node, text in texts.items() if re.match(r"_?fit:", text) and re.fullmatch(vague, text)]


def faults(rule, modules):
    return [
        f"{module}, line {node.lineno}: {ast.unparse(node)}"
        for module in sorted(modules)
        for node in rule(TREES[module], module.partition(".")[0])
    ]


@pytest.mark.parametrize("rule", [later_layers, relative_imports])
def test_imports_are_absolute_and_from_earlier_layers(rule):
    found = faults(rule, TREES.keys())
    assert not found, "\n".join(found)


@pytest.mark.parametrize("rule", [foreign_private_names, probes, untyped_fits])
def test_modules_meet_only_at_their_interfaces(rule):
    found = faults(rule, TREES.keys())
    assert not found, "\n".join(found)


def test_a_module_and_its_notebook_share_a_name():
    exported = set()
    for path in (ROOT / "nbs").glob("[!._]*/*.ipynb"):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for module in re.findall(r"^#\| *default_exp +(\S+)", "".join(cell["source"]), re.MULTILINE):
                assert module == f"{path.parent.name}.{path.stem}"
                exported.add(module)
    assert exported == TREES.keys()


def test_no_directive_of_a_cell_reaches_a_module():
    texts = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "icsurv_nb").glob("*/*.py")}
    assert not [name for name, text in texts.items() if re.search(r"^#\|", text, re.MULTILINE)]


@pytest.mark.parametrize(
    ("rule", "bad", "good"),
    [
        (later_layers, "def f():\n from icsurv_nb.cox.odds import a", "from icsurv_nb.core.checks import a"),
        (later_layers, "import icsurv_nb.workflow.report", "import icsurv_nb.npmle.em"),
        (later_layers, "from icsurv_nb import fit_cox", "from icsurv_nb import core"),
        (later_layers, "import icsurv_nb as ics", "import numpy as np"),
        (relative_imports, "from .em import a", "from icsurv_nb.npmle.em import a"),
        (foreign_private_names, "fit._hidden", "self._hidden, super()._hidden, point._replace()"),
        (foreign_private_names, "self.fit._hidden = 1", "self._hidden = other._hidden"),
        (
            foreign_private_names,
            "from icsurv_nb.npmle.em import _a",
            "from icsurv_nb.npmle.em import a as _a",
        ),
        (probes, "hasattr(fit, '_hidden')", "hasattr(fit, '__len__')"),
        (probes, "getattr(fit, '_hidden', None)", "getattr(fit, name)"),
        (untyped_fits, "def f(fit: Any): ...", "def f(fit: Fit, t: Any): ..."),
        (untyped_fits, "class A:\n fit: Any | None = None", "class A:\n fit: Callable[..., Any]"),
    ],
)
def test_each_rule_tells_good_from_bad(monkeypatch, rule, bad, good):
    monkeypatch.setitem(globals(), "DEFINED", {"_hidden", "_replace"})
    assert rule(ast.parse(bad), "npmle") and not rule(ast.parse(good), "npmle")
