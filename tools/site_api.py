"""Find the public interface: the names in `__all__`, the classes that they return, and their members."""

import inspect
import pkgutil
import re
import sys
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any

from site_dependencies import OPTIONAL

# What a fit hands to the package's own functions. These, their subclasses and what they hold get no page.
MACHINERY = {"Answer", "Approximation", "Clock", "Coefficients", "Document", "Model", "ModelFrame"}
MACHINERY |= {"RowCurves", "Rows", "StepRows"}


def is_from(thing: Any, package: str) -> bool:
    return getattr(thing, "__module__", "").partition(".")[0] == package


def lineage(cls: type) -> list[type]:
    """A class and those of its ancestors that are in its package, nearest first."""
    return [base for base in cls.__mro__ if is_from(base, cls.__module__.partition(".")[0])]


def function_of(member: Any) -> Any:
    """The function behind a method or a property, or None for plain data."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member if inspect.isfunction(member) else None


def members(cls: type) -> dict[str, tuple[type, Any]]:
    """The public methods and properties of a class, inherited ones too, each with the class that defines it."""
    found: dict[str, tuple[type, Any]] = {}
    for base in lineage(cls):
        for name, member in vars(base).items():
            if not name.startswith("_") and function_of(member):
                found.setdefault(name, (base, member))
    return found


def fields(cls: type) -> dict[str, Any]:
    """The annotations of the public data attributes of a class, inherited ones too."""
    pairs = [pair for base in reversed(lineage(cls)) for pair in inspect.get_annotations(base).items()]
    return {name: annotation for name, annotation in pairs if not name.startswith("_")}


def docstring(thing: Any) -> str:
    """The docstring that someone wrote. Those that dataclasses and named tuples make up do not count."""
    if not inspect.isclass(thing):
        return (inspect.getdoc(thing) or "") if inspect.isroutine(inspect.unwrap(thing)) else ""
    text = inspect.cleandoc(vars(thing).get("__doc__") or "")
    return "" if text.startswith(f"{thing.__name__}(") else text


def member_docstring(cls: type, name: str) -> str:
    """The docstring of a member, or of the nearest one that it overrides."""
    functions = [function_of(vars(base).get(name)) for base in lineage(cls)]
    return next((inspect.cleandoc(found.__doc__) for found in functions if found and found.__doc__), "")


def handed_out(thing: Any) -> list[str]:
    """The names in the annotations of all that a function returns, or that an instance holds and returns."""
    annotations, functions = [], [thing]
    if inspect.isclass(thing):
        annotations = list(fields(thing).values())
        functions = [function_of(member) for _, member in members(thing).values()]
    annotations += [getattr(function, "__annotations__", {}).get("return") for function in functions]
    return re.findall(r"[\w.]+", " ".join(map(str, annotations)))


def public_names(package: ModuleType) -> list[str]:
    """The names in `__all__`, and those that are left out of it because they need an optional library."""
    return [*package.__all__, *(name for name in OPTIONAL if hasattr(package, name))]


def public_objects(package: ModuleType) -> dict[str, Any]:
    """Every public function and class, by the name under which the reference lists it.

    A result may be of any subclass of its annotation, so those count too. A class that only serves as the base of
    others is left out, since their pages show its members.
    """
    objects: dict[str, Any] = {}
    for name in public_names(package):
        thing = getattr(package, name)
        if inspect.ismodule(thing):
            objects |= {f"{name}.{inner}": getattr(thing, inner) for inner in thing.__all__}
        else:
            objects[name] = thing
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        import_module(module.name)  # the package loads lazily, and a result's class may be in any module
    classes = [
        cls
        for name, module in sorted(sys.modules.items())
        if name.partition(".")[0] == package.__name__
        for cls in vars(module).values()
        if inspect.isclass(cls) and cls.__module__ == name and not cls.__name__.startswith("_")
    ]
    classes = [cls for cls in classes if not MACHINERY & {base.__name__ for base in cls.__mro__}]
    queue, returned = list(objects.values()), set()
    for thing in queue:
        names = handed_out(thing)
        named = [
            cls for cls in classes if cls.__name__ in names or f"{cls.__module__}.{cls.__name__}" in names
        ]
        returned.update(named)
        related = [cls for cls in classes if set(named) & set(cls.__mro__)]
        for cls in related:
            if cls not in queue:
                queue.append(cls)
                objects[f"{cls.__module__}.{cls.__name__}" if cls.__name__ in objects else cls.__name__] = cls
    mixins = {base for cls in classes for base in cls.__mro__[1:]} - returned
    return {name: thing for name, thing in objects.items() if thing not in mixins or name in package.__all__}


def missing_docstrings(objects: dict[str, Any]) -> list[str]:
    """A complaint for each public function, class, method and property that has no docstring."""
    names = [name for name, thing in objects.items() if not docstring(thing)]
    for name, thing in objects.items():
        if inspect.isclass(thing):
            names += [f"{name}.{member}" for member in members(thing) if not member_docstring(thing, member)]
    return [f"reference: {name} is public, but has no docstring" for name in names]
