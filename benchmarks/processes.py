"""Whole commands, as a user runs them: time and peak memory."""

import json
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ratios import Ratio
from scenes import FOLDER, LOOKS, scene_file

_GRD, _TENTH_OF_GRD = (16_700, 25_000), (5_281, 7_906)
_OUTPUT = FOLDER / "out"
_OTB = "otbcli_LocalStatisticExtraction"
# A child's peak memory starts from its parent's, so a small process in between starts each command.
_LAUNCHER = (
    "import resource, subprocess, sys, time; started = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Cost(NamedTuple):
    seconds: float
    gibibytes: float
    fitting: float


def _once(command: list[Any]) -> Cost:
    shutil.rmtree(_OUTPUT, ignore_errors=True)
    _OUTPUT.mkdir(parents=True)
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    summary = _OUTPUT / "summary.json"
    fitting = json.loads(summary.read_bytes())["timings"].get("fitting", 0) if summary.exists() else 0
    return Cost(seconds, peak / (2**30 if sys.platform == "darwin" else 2**20), fitting)


def _costs(*commands: list[Any], rounds: int = 5) -> list[Cost]:
    """The median cost of each command. After a warm-up they take turns."""
    runs = [[_once(command) for command in commands] for _ in range(1 + rounds)][1:]
    return [Cost(*map(statistics.median, zip(*own, strict=True))) for own in zip(*runs, strict=True)]


def _sarrough(command: str, scene: Path, *options: Any, workers: int = 2) -> list[Any]:
    return [
        sys.executable,
        "-m",
        "sarrough",
        command,
        scene,
        "--looks",
        LOOKS,
        "--workers",
        workers,
        "-o",
        _OUTPUT,
        *options,
    ]


def _time(name: str, first: float, second: float, **target: float) -> Ratio:
    return Ratio(name, first / second, f"{first:.2f} and {second:.2f} s", **target)


def _memory(name: str, large: Cost, tenth: Cost) -> Iterator[Ratio]:
    yield Ratio(f"{name}: peak memory / 1 GiB", large.gibibytes, "", most=1)
    detail = f"{large.gibibytes:.2f} and {tenth.gibibytes:.2f} GiB"
    yield Ratio(
        f"{name}: peak / that of a tenth of the pixels", large.gibibytes / tenth.gibibytes, detail, most=1.5
    )


def start_up() -> Iterator[Ratio]:
    ours, numba = _costs(
        [sys.executable, "-m", "sarrough", "--help"], [sys.executable, "-c", "import numba"], rounds=9
    )
    yield _time("--help / importing numba", ours.seconds, numba.seconds, most=1)


def full_scene() -> Iterator[Ratio]:
    scene = scene_file(_GRD)
    rival = [sys.executable, Path(__file__).with_name("variation.py"), scene]
    two, variation, one, tenth = _costs(
        _sarrough("map", scene),
        rival,
        _sarrough("map", scene, workers=1),
        _sarrough("map", scene_file(_TENTH_OF_GRD)),
    )
    yield _time("map / coefficient of variation", two.seconds, variation.seconds, most=1)
    yield _time("fitting with one worker / with two", one.fitting, two.fitting, least=1.7)
    yield _time("map / that of a tenth of the pixels", two.seconds, tenth.seconds, most=11)
    yield from _memory("map", two, tenth)


def sliding() -> Iterator[Ratio]:
    scene = scene_file((4000, 4000))
    if shutil.which(_OTB):
        rival = [_OTB, "-in", scene, "-radius", 5, "-out", _OUTPUT / "moments.tif"]
        ours, otb = _costs(_sarrough("map", scene, "--step", 1), rival, rounds=3)
        yield _time("map --step 1 / OTB's local moments", ours.seconds, otb.seconds, most=1.5)
    else:
        print(f"Skipped: {_OTB} is not installed.")
    sizes = ((8000, 8000), (2530, 2530))
    large, tenth = _costs(*(_sarrough("map", scene_file(size), "--step", 1) for size in sizes), rounds=1)
    yield _time("map --step 1 / that of a tenth of the pixels", large.seconds, tenth.seconds, most=11)
    yield from _memory("map --step 1", large, tenth)


def layouts() -> Iterator[Ratio]:
    files = (scene_file(_TENTH_OF_GRD, compress="deflate", **layout) for layout in ({}, {"tiled": True}))
    strips, tiles = _costs(*(_sarrough("map", file) for file in files))
    yield _time("map of compressed strips / of compressed tiles", strips.seconds, tiles.seconds, most=1.5)


def sites() -> Iterator[Ratio]:
    scene = scene_file(_GRD)
    searches = (
        _sarrough("sites", scene, *footprint) for footprint in (("--diameter", 300), ("--strip", "500x30"))
    )
    mapped, circle, strip = _costs(_sarrough("map", scene), *searches, rounds=1)
    yield _time("sites --diameter 300 / map", circle.seconds, mapped.seconds, most=15)
    yield Ratio("sites --diameter 300: peak memory / 1 GiB", circle.gibibytes, "", most=2)
    yield _time("sites --strip 500x30 / map", strip.seconds, mapped.seconds)


def study() -> Iterator[Ratio]:
    (cost,) = _costs(
        [sys.executable, "-m", "sarrough", "study", "roughness", "--workers", 2, "-o", _OUTPUT], rounds=1
    )
    yield _time("study roughness / two minutes", cost.seconds, 120, most=1)
