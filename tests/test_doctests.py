"""The examples in docstrings, imported by their installed names as the kernel cache needs."""

import doctest
import importlib

import pytest
from rig import ROOT

MODULES = [
    ".".join(("coopradio", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
    for package in ROOT.glob("*/__init__.py")
    for path in package.parent.rglob("*.py")
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("name", sorted(MODULES))
def test_the_examples_hold(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted
    assert not result.failed
