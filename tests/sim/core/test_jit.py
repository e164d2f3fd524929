"""A kernel that is cached on disk is compiled again when anything that it calls has changed."""

import importlib
import sys

import numba
import pytest

CALLER = """
import aftershock_callee
from aftershock.sim.core.jit import entry_kernel

@entry_kernel
def caller(number):
    return aftershock_callee.callee(number)
"""
CALLEE = """
from aftershock.sim.core.jit import inner_kernel

FACTOR = {factor}

@inner_kernel
def callee(number, extra={extra}):
    return number * FACTOR {sign} extra + {literal}
"""


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_the_cache_notices_a_change_in_another_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "aftershock_caller.py").write_text(CALLER)
    parts = {"factor": 2, "extra": 1, "sign": "+", "literal": 0}

    def after(**change):
        parts.update(change)
        (tmp_path / "aftershock_callee.py").write_text(CALLEE.format(**parts))
        importlib.invalidate_caches()
        caller = importlib.import_module("aftershock_caller").caller
        answer = caller(10), "cached" if caller.stats.cache_hits else "compiled"
        del sys.modules["aftershock_caller"], sys.modules["aftershock_callee"]
        return answer

    assert after() == (21, "compiled")
    assert after() == (21, "cached")
    assert after(factor=3) == (31, "compiled")
    assert after(sign="-") == (29, "compiled")
    assert after(literal=100) == (129, "compiled")
    assert after(extra=5) == (125, "compiled")
