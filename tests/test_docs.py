"""The manual's examples run, its links lead somewhere, and it lists what the product has."""

import doctest
import os
import re
import shutil
import signal
import subprocess
import tomllib
from contextlib import suppress

import pytest

import sunstep
from rig import BIN, ROOT, need
from sunstep.config.model import Config, Dimensions
from sunstep.config.sca_table import ScaRow
from sunstep.config.template import EXAMPLE_SITE, sections, template

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The config sections that have a page of their own.
REFERENCES = {
    "mqtt": "broker.md",
    "inputs": "input-mapping.md",
    "gateway": "gateway.md",
    "pointing": "pointing.md",
    "table": "input-files.md",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name
    )


@pages_with("sh")
def test_the_shell_examples_run(page, broker, tmp_path):
    need("mosquitto_pub", "mosquitto-clients")
    folder = tmp_path / "reader"
    for name in ("deploy", "examples", "simulator/sunstep_sim/data"):
        shutil.copytree(ROOT / name, folder / name)
    (folder / "sunstep.toml").write_text(
        template(EXAMPLE_SITE).replace("# port = 1883", f"port = {broker.port}")
    )
    # Every client in the examples must reach this test's broker, and never one on the default port.
    for client in ("mosquitto_pub", "mosquitto_sub"):
        (tmp_path / client).write_text(f"-h 127.0.0.1\n-p {broker.port}\n")
    env = {
        "PATH": f"{BIN}:{os.environ['PATH']}",
        "XDG_CONFIG_HOME": str(tmp_path),
        "SUNSTEP_MQTT__PORT": str(broker.port),
    }
    with (tmp_path / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-exo", "pipefail", "-c", "\n".join(blocks(page, "sh"))],
            cwd=folder,
            env=os.environ | env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        status = shell.wait(200)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        print(printed := (tmp_path / "output").read_text())
    assert status == 0
    if page.name == "README.md":
        assert '"mode":"track"' in printed


@pages_with("python")
def test_the_python_examples_print_what_they_show(page):
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


@pages_with("toml")
def test_the_config_examples_are_valid(page):
    for block in blocks(page, "toml"):
        keys = tomllib.loads(block)
        for name in keys.keys() & sections().keys():
            assert keys[name].keys() <= sections()[name].model_fields.keys()
        if "site" in keys:
            Config(**keys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                anchor
            )


def test_every_page_key_column_and_public_name_is_listed():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    for name, model in (sections() | {"collector": Dimensions, "table": ScaRow}).items():
        reference = (ROOT / "docs" / REFERENCES.get(name, "configuration.md")).read_text()
        assert [key for key in model.model_fields if f"`{key}`" not in reference] == []
    assert [name for name in sunstep.__all__ if name not in (ROOT / "docs/solvers.md").read_text()] == []
