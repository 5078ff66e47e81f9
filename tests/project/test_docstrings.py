"""The API reference is generated from the docstrings, so each must be complete."""

import dataclasses
import inspect
import re
from importlib import import_module

import pytest
from oracles import ROOT

SUBMODULES = "ablation", "analysis", "compat", "datasets", "nn", "plotting", "topobench"
MODULES = ["raccoon_topo", *(f"raccoon_topo.{name}" for name in SUBMODULES)]
# Users get these from a function, and do not construct them.
RESULTS = {
    "AblationResult",
    "Answer",
    "CellSample",
    "Comparison",
    "Doubt",
    "CycleCounts",
    "DryRun",
    "Finding",
    "NullTestResult",
    "PooledResult",
    "SampleReport",
    "WeightedCycles",
}
INTERNAL_METHODS = {"Answer.of", "Limits.check_output", "Limits.exceeded"}


def public_objects():
    """Give the functions and classes by name, without submodules and constants."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                assert found.setdefault(name, value) is value, f"Two objects are named {name}."
    return found


def public_methods():
    """Give the methods that our own classes define, and that take arguments."""
    found = {}
    for kind in filter(inspect.isclass, PUBLIC.values()):
        for name, method in inspect.getmembers(kind, inspect.isroutine):
            ours = (getattr(method, "__module__", None) or "").startswith("raccoon_topo")
            if ours and not name.startswith("_") and arguments(method):
                found[method.__qualname__] = method
    return {name: method for name, method in found.items() if name not in INTERNAL_METHODS}


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self"}


def sections(value):
    """Split an object's own docstring at its numpy-style headings."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(value, section):
    """Give the names in a section, each of which must have a type and a description."""
    names = set()
    for head, text in re.findall(r"^(\S.*)\n?( +\S)?", sections(value).get(section, ""), re.M):
        listed, _, kind = head.partition(" : ")
        assert kind, f"{head} has no type."
        assert text, f"{head} has no description."
        names |= {name.lstrip("*") for name in listed.split(", ")}
    return names


def check_call(function):
    assert described(function, "Parameters") == arguments(function)
    if inspect.signature(function).return_annotation is not None:
        assert sections(function).get("Returns", "").strip()


PUBLIC = public_objects()
METHODS = public_methods()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_summary_its_sections_and_an_example(name):
    value = PUBLIC[name]
    assert value.__doc__.splitlines()[0].endswith(".")
    assert ">>> " in sections(value).get("Examples", "")
    if name in RESULTS:
        fields = {each.name for each in dataclasses.fields(value) if not each.name.startswith("_")}
        attributes = described(value, "Attributes")
        if fields == {"record"}:  # The attributes are views of that.
            assert attributes <= set(dir(value))
        else:
            assert attributes == fields
    elif not inspect.isclass(value):
        check_call(value)
    elif not issubclass(value, Exception):
        assert described(value, "Parameters") == arguments(value.__init__)


@pytest.mark.parametrize("name", METHODS)
def test_a_public_method_describes_its_arguments_and_its_result(name):
    check_call(METHODS[name])


def test_the_reference_lists_every_public_name_under_a_module_that_has_it():
    text = (ROOT / "docs" / "reference.rst").read_text("utf-8")
    parts = re.split(r"^\.\. currentmodule:: (\S+)$", text, flags=re.M)
    listed = []
    for module, part in zip(parts[1::2], parts[2::2], strict=True):
        names = re.findall(r"^   (\w+)$", part, re.M)
        assert set(names) <= set(import_module(module).__all__)
        listed += names
    assert sorted(listed) == sorted(PUBLIC)
