"""The cache of compiled kernels, tried on a small package that is loaded afresh as a new process would."""

import importlib
import sys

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
