"""Checks the package's names and signatures against tests/compatibility/names.txt. NamesTest checks the rest of it."""

import importlib.metadata
import inspect

import gpuops

from processes import ROOT


def names(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from names(value)
        else:
            parameters = [each.replace(annotation=each.empty) for each in inspect.signature(value).parameters.values()]
            yield f"python {module.__name__}.{name}{inspect.Signature(parameters)}"


def test_a_listed_name_stays_and_a_new_name_gets_a_line():
    extras = [f"python gpuops[{extra}]" for extra in importlib.metadata.metadata("gpuops").get_all("Provides-Extra")]
    lines = (ROOT / "tests/compatibility/names.txt").read_text().splitlines()
    assert {*names(gpuops), *extras} == {line for line in lines if line.startswith("python ")}
