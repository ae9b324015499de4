"""The layers, the public names, and the manual's agreement with the code."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sarrough
from sarrough.options import OPTIONS, flag

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "workflows", "plots", "io", "terrain", "engine", "estimators", "stats"]
UNKNOWN_TO = {
    "cli": {"numpy", "scipy", "numba"},
    "workflows": {"click"},
    "plots": {"rasterio", "sarrough.io"},
    "io": {"sarrough.estimators"},
    "terrain": {"rasterio"},
    "engine": {"rasterio", "sarrough.estimators"},
    "estimators": {"dask", "rasterio"},
    "stats": {"numba"},
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_the_layers(layer):
    barred = UNKNOWN_TO[layer] | {f"sarrough.{above}" for above in LAYERS[: LAYERS.index(layer)]}
    found = [
        (path.name, name) for path in (ROOT / "sarrough" / layer).rglob("*.py") for name in imports_of(path)
    ]
    assert (
        found
        and [pair for pair in found if any(f"{pair[1]}.".startswith(f"{name}.") for name in barred)] == []
    )


def test_help_loads_nothing_heavy():
    script = "import sys; from sarrough.cli.main import run; run(['map', '--help'])"
    script += "; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_the_reference_has_every_option_and_public_name():
    text = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in OPTIONS if not re.search(rf"{flag(name)}[ `]", text)] == []
    assert [name for name in sarrough.__all__ if name not in text or not getattr(sarrough, name)] == []


def test_links_in_the_manual_lead_to_files():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / link for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links and [link for link in links if not link.exists()] == []
