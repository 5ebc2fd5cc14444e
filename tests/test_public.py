"""What a release offered must keep working. Add lines to public.txt; never change or remove one."""

import dataclasses
import inspect
from pathlib import Path

import workbench as wb
from workbench.methods.policy import Policy
from workbench.methods.regret.result import RegretResult
from workbench.scenarios.reduction import Reduction

RETURNED = {"Policy": Policy, "Reduction": Reduction, "RegretResult": RegretResult}
"""What users get from a function, and never make themselves."""


def attributes(kind):
    """Those that are no part of the class: a dataclass's fields, and what a result is made from."""
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    return list(inspect.signature(kind).parameters) if kind is wb.Result else []


def offered():
    """A line for each public name and method, and for each of its arguments with its place and default."""
    things = {name: getattr(wb, name) for name in wb.__all__} | RETURNED
    for name, kind in list(things.items()):
        yield from (f"{name}.{attribute}" for attribute in attributes(kind))
        own = [base for base in getattr(kind, "__mro__", ()) if base.__module__.startswith("workbench")]
        things |= {f"{name}.{part}": getattr(kind, part) for base in own for part in vars(base) if part[0] != "_"}
    for name, thing in things.items():
        yield name
        if inspect.isfunction(thing) or inspect.ismethod(thing) or name in ("CVaR", "Model"):
            arguments = [
                argument for argument in inspect.signature(thing).parameters.values() if argument.name != "self"
            ]
            for place, argument in enumerate(arguments):
                where = f"{place}: " if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
                yield f"{name}({where}{argument.replace(annotation=argument.empty)})"


def test_the_public_names_and_signatures_are_the_pinned_ones():
    assert set(offered()) == set((Path(__file__).parent / "public.txt").read_text(encoding="utf-8").splitlines())


def test_the_manual_lists_every_public_name():
    page = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in wb.__all__ if f"`{name}" not in page] == []
