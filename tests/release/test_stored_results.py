"""Folders with regions, areas, sites and stacks open whole. Each commit wrote `format-1-COMMIT/`.

A release promises names, grids and meanings, and alpha in windows at given looks. Where regions and sites
lie may be corrected, so tests against the truth guard that.
"""

from pathlib import Path
from typing import NamedTuple

import pytest
from stored import (
    assert_same_form,
    assert_same_values,
    assert_sites_mean_the_same,
    contents,
    rasters_of,
    restored,
    summary_of,
)


class Stored(NamedTuple):
    commit: str
    folder: str
    command: str
    scene: str
    config: str
    has_promised_values: bool = False


DUAL = "scenes/dual.tif"
RESULTS = [
    Stored("eede454", "regions", "map", DUAL, "regions.toml"),
    Stored("eede454", "area", "map", DUAL, "area.toml", has_promised_values=True),
    Stored("eede454", "crs", "map", DUAL, "crs.toml", has_promised_values=True),
    Stored("eede454", "sites", "sites", DUAL, "sites.toml"),
    Stored("eede454", "strips", "sites", DUAL, "strips.toml"),
    Stored("963b4d6", "windows", "map", "dates", "windows.toml", has_promised_values=True),
    Stored("963b4d6", "of-fetched", "map", "fetched", "windows.toml", has_promised_values=True),
    Stored("963b4d6", "regions", "map", "dates", "regions.toml"),
    Stored("963b4d6", "sites", "sites", "dates", "sites.toml"),
    Stored("963b4d6", "fields", "sites", "dates", "fields.toml"),
]
# These rest on the speckle's correlation as well, which is estimated even when the looks are given.
ESTIMATED = ("fit.tif", "probability.tif")

each_result = pytest.mark.parametrize(
    "stored", RESULTS, ids=lambda stored: f"{stored.commit}-{stored.folder}"
)


@pytest.fixture
def project_of(tmp_path, monkeypatch):
    return lambda commit: restored(Path(__file__).parent / f"format-1-{commit}", tmp_path, monkeypatch)


@each_result
def test_a_configuration_gives_what_was_promised(project_of, cli, stored):
    project = project_of(stored.commit)
    earlier = project / stored.folder
    later = project / "again"
    assert cli(stored.command, stored.scene, "--config", stored.config, "-o", later).status == 0
    assert_same_form(earlier, later)
    promised = [name for name in rasters_of(earlier) if name == "mean.tif"]
    if stored.has_promised_values:
        promised = [name for name in rasters_of(earlier) if name not in ESTIMATED]
    assert_same_values(earlier, later, promised)
    if stored.command == "sites":
        assert_sites_mean_the_same(earlier, later, summary_of(later)["input"]["path"])


@each_result
def test_a_stored_folder_is_known_as_a_result(project_of, cli, stored):
    folder = project_of(stored.commit) / stored.folder
    before = contents(folder)
    scene = summary_of(folder)["input"]["path"]
    arguments = ("map", scene, "--looks", 4, "--no-figures", "-o", folder)
    assert "--overwrite" in cli(*arguments).err
    assert contents(folder) == before
    summary = cli(*arguments, "--overwrite", "--json").summary
    assert sorted(path.name for path in folder.iterdir()) == sorted(summary["files"])


def test_a_finished_batch_of_regions_is_still_skipped(project_of, cli):
    folder = project_of("eede454") / "batch" / "dual"
    before = contents(folder)
    assert [row["status"] for row in cli("batch", "batch.toml", "--json").summary["scenes"]] == ["skipped"]
    assert contents(folder) == before


def test_the_looks_of_a_stack_keep_their_form(project_of, cli):
    project = project_of("963b4d6")
    assert cli("looks", "dates", "--stack", "--no-figures", "-o", "again").status == 0
    assert_same_form(project / "looks", project / "again")


def test_a_fetched_folder_gains_only_the_dates_that_it_lacks(project_of, cli):
    folder = project_of("963b4d6") / "fetched"
    before = {path: path.read_bytes() for path in folder.glob("*.tif")}
    summary = cli("fetch", "--config", "fetch.toml", "--passes", 5, "-o", folder, "--json").summary
    assert [date["fetched"] for date in summary["dates"]] == [True, False, False, False, False]
    assert {path: path.read_bytes() for path in before} == before


def test_a_configuration_fetches_the_same_dates(project_of, cli):
    project = project_of("963b4d6")
    assert cli("fetch", "--config", "fetch.toml", "-o", "again").status == 0
    assert_same_form(project / "fetched", project / "again")
    assert_same_values(project / "fetched", project / "again", rasters_of(project / "fetched"))
