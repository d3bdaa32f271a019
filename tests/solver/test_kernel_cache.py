"""The cache of compiled kernels, tried on a small package that is loaded afresh as a new process would."""

import importlib
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from sunstep import kernel_cache

SOURCES = {
    "__init__": "",
    "constants": "GAIN = 2.0\n",
    "inner": "from sunstep.arrays import compiled\nfrom .constants import GAIN\n"
    "@compiled\ndef scaled(x):\n    return GAIN * x\n",
    "outer": "from sunstep.arrays import compiled\nfrom kernels.inner import scaled\n"
    "@compiled\ndef weight(x):\n    return scaled(x) + 1\n",
}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
        del sys.modules[name]
    for remembered in (kernel_cache._fingerprint, kernel_cache._source, kernel_cache._parsed):
        remembered.cache_clear()


def start():
    """What the kernel makes of 10, and whether it came from the cache."""
    forget()
    weight = importlib.import_module("kernels.outer").weight
    return weight(10.0), bool(weight.stats.cache_hits)


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "kernels"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield folder
    forget()


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
    ],
    ids=["empty", "cut short", "zeros", "one bit"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(package, damage):
    assert start() == (21, False)
    for path in (package / "__pycache__").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert start() == (21, False)
    assert start() == (21, True)


@pytest.mark.parametrize(
    ("module", "old", "new", "result"), [("constants", "2.0", "3.0", 31), ("inner", "* x", "+ x", 13)]
)
def test_an_upgrade_of_anything_that_a_kernel_imports_takes_effect(package, module, old, new, result):
    start()
    (package / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert start() == (result, False)


def test_an_install_that_cannot_be_written_uses_the_home_folder_or_no_cache(package, tmp_path, monkeypatch):
    (package / "__pycache__").touch()  # a file in the folder's place stops root too
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert [start(), start()] == [(21, False), (21, True)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    assert start() == (21, False)


def test_an_entry_that_can_be_neither_read_nor_replaced_does_not_stop_the_start(package):
    start()
    entries = sorted((package / "__pycache__").iterdir())
    for path in entries:
        path.unlink()
        path.mkdir()
    assert start() == (21, False)
    assert sorted((package / "__pycache__").iterdir()) == entries


def test_no_kernel_is_compiled_or_loaded_once_the_service_has_warmed_up():
    """In a new process, where no other test has loaded one."""
    script = """
from numba.core.dispatcher import Dispatcher
from sunstep.service.run import _warm_up
from world import Morning, make_config

_warm_up(make_config())
late, real = set(), Dispatcher.compile
Dispatcher.compile = lambda self, types: late.add(self.py_func) or real(self, types)
for control in ({}, {"power_max": 250}, {"power_min": 100, "power_max": 250}, {"max_moves_per_day": 20}):
    run = Morning(control=control)
    run.until(200)
    assert run.controller.tracking.solves and not run.alarms()
print(sorted(each.__name__ for each in late if each.__module__.startswith("sunstep.")))
"""
    tests = Path(__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tests, capture_output=True, text=True, check=False
    )
    assert done.stdout.strip() == "[]", done.stderr
