"""Imports written against an earlier release."""

from importlib import import_module

import pytest

from calrun import moved


@pytest.mark.parametrize(("old", "new"), moved.MODULES.items())
def test_a_moved_module_is_the_same_module(old, new):
    assert import_module(old) is import_module(new)


@pytest.mark.parametrize("module", moved.NAMES)
def test_a_renamed_name_is_still_there(module):
    for old, new in moved.NAMES[module].items():
        home, _, name = new.rpartition(":")
        assert getattr(import_module(module), old) is getattr(import_module(home or module), name)
    assert not hasattr(import_module(module), "never_there")
