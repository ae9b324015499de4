"""A program written against a release keeps working. `surface-COMMIT.json` lists what each offered."""

import inspect
import json
import runpy
from pathlib import Path

import pytest
from makers import ground

import sarrough
from sarrough.cli.main import cli
from sarrough.settings.options import COMMAND_OPTIONS, OPTIONS

RELEASES = {path.stem[-7:]: json.loads(path.read_text()) for path in Path(__file__).parent.glob("surface-*")}
COMMAND_OF = {
    "map_scene": "map",
    "scene_looks": "looks",
    "compare_estimators": "compare",
    "find_sites": "sites",
    "run_batch": "batch",
    "fetch_stack": "fetch",
}


def each(part):
    """Runs a test on every entry in one part of every release's surface."""
    cases = [
        pytest.param(name, released, id=f"{commit}-{name}")
        for commit, surface in sorted(RELEASES.items())
        for name, released in surface.get(part, {}).items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


def as_json(value):
    return json.loads(json.dumps(value))


@each("commands")
def test_commands_keep_their_arguments_and_flags(name, released):
    parameters = cli.commands[name].params
    assert [p.name for p in parameters if p.param_type_name == "argument"] == released["arguments"]
    assert set(released["flags"]) <= {flag for p in parameters for flag in p.opts + p.secondary_opts}


@pytest.mark.parametrize("commit", sorted(RELEASES))
def test_toml_keys_keep_their_defaults(commit):
    keys = RELEASES[commit]["keys"]
    assert as_json({key: OPTIONS[key].default for key in keys}) == keys


@each("functions")
def test_functions_keep_their_parameters(name, released):
    parameters = inspect.signature(getattr(sarrough, name)).parameters.values()
    now = as_json([[p.name, p.kind.name] + ([] if p.default is p.empty else [p.default]) for p in parameters])
    positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [p for p in released if p not in now] == []
    assert [p for p in now if p not in released and len(p) == 2 and p[1] != "VAR_KEYWORD"] == []


@each("keywords")
def test_functions_keep_their_keywords(name, released):
    positional = ["out"] if name == "fetch_stack" else ["scene.tif", "out"]
    inspect.signature(getattr(sarrough, name)).bind(*positional, **dict.fromkeys(released))
    if name == "map_array":
        assert sarrough.map_array(ground(), 4, **dict.fromkeys(released)).alpha.shape == (6, 9)
    else:
        assert set(released) <= set(COMMAND_OPTIONS[COMMAND_OF[name]])


@pytest.fixture(scope="module")
def algorithms():
    file = Path(__file__).parents[2] / "qgis" / "sarrough_qgis" / "parameters.py"
    return {algorithm.command: algorithm for algorithm in runpy.run_path(file)["ALGORITHMS"]}


@each("qgis")
def test_qgis_algorithms_keep_their_parameters(algorithms, name, released):
    """A saved model holds a choice as its index, so new choices go last."""
    (command, key), (*meaning, choices) = name.split(), released
    parameter = next(p for p in algorithms[command].parameters if p.name == key)
    assert as_json([parameter.option, parameter.kind, parameter.default]) == meaning
    assert list(parameter.choices[: len(choices)]) == choices


@each("qgis_outputs")
def test_qgis_algorithms_keep_their_outputs(algorithms, name, released):
    assert set(released) <= set(algorithms[name].outputs)


def test_results_keep_their_attributes(scene, tmp_path):
    pixels = ground()
    for fit in (sarrough.fit(pixels, 4), sarrough.roughness(pixels, 4)):
        assert fit.alpha.shape == fit.gamma.shape == fit.flags.shape
    names = "looks standard_error interval bootstrap_interval scale rate pixels effective_pixels method"
    estimate = sarrough.estimate_looks(pixels[:, 66:])
    assert [name for name in names.split() if getattr(estimate, name) is None] == []
    result = sarrough.map_scene(scene, tmp_path / "out", looks=4)
    assert (result.looks, result.warnings, result.output) == (4, result.summary["warnings"], tmp_path / "out")
    assert issubclass(sarrough.SarroughError, Exception)
    assert result._repr_png_().startswith(b"\x89PNG") and "4.000 looks" in repr(result)


def test_map_array_keeps_its_layers():
    result = sarrough.map_array(ground(), 4, context=True, full=True)
    names = "alpha classes flags texture scale texture_standard_error"
    assert {*names.split(), *(f"probability_{n}" for n in ("rough", "intermediate", "homogeneous"))} <= {
        *result
    }
    assert result.looks == 4 and result.attrs["warnings"] == ""
