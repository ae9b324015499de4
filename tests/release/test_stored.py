"""What users stored with a release opens whole. Commit 9f7cb48 wrote `format-1/`, as the folder /project."""

import csv
from pathlib import Path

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

STORED = Path(__file__).parent / "format-1"
SCENE = "scenes/north_amplitude.tif"


@pytest.fixture
def project(tmp_path, monkeypatch):
    return restored(STORED, tmp_path, monkeypatch)


def test_a_finished_batch_is_still_skipped(project, cli):
    before = contents(project / "batch" / "south") | contents(project / "batch" / "north_amplitude")
    summary = cli("batch", "batch.toml", "--json").summary
    assert [(row["name"], row["status"]) for row in summary["scenes"]] == [
        ("north_amplitude", "skipped"),
        ("south", "skipped"),
    ]
    assert {path: path.read_bytes() for path in before} == before
    old, new = (list(csv.DictReader((f / "batch" / "batch.csv").open())) for f in (STORED, project))
    for earlier, later in zip(old, new, strict=True):
        assert all(later[key] == earlier[key] for key in earlier.keys() - {"status", "input"})


def test_a_configuration_gives_the_same_map(project, cli):
    summary = cli("map", SCENE, "--config", "map.toml", "-o", "again", "--json").summary
    assert summary["looks"] == pytest.approx(summary_of(project / "map")["looks"], rel=1e-9)
    assert_same_form(project / "map", project / "again")
    assert_same_values(project / "map", project / "again", rasters_of(project / "map"))


def test_a_configuration_gives_sites_of_the_same_form(project, cli):
    assert cli("sites", SCENE, "--config", "map.toml", "-o", "again").status == 0
    assert_same_form(project / "sites", project / "again")
    assert_sites_mean_the_same(project / "sites", project / "again", SCENE)


@pytest.mark.parametrize("name", ["map", "automatic", "sites"])
def test_a_stored_folder_is_known_as_a_result(project, cli, name):
    before = contents(project / name)
    assert "--overwrite" in cli("map", SCENE, "--looks", 4, "-o", name).err
    assert contents(project / name) == before
    summary = cli("map", SCENE, "--looks", 4, "-o", name, "--overwrite", "--json").summary
    assert sorted(path.name for path in (project / name).iterdir()) == sorted(summary["files"])


def test_stored_places_of_the_looks_can_be_passed_back(project, cli):
    summary = cli("looks", SCENE, "--polygons", "automatic/looks.geojson", "--json").summary
    assert summary["looks"] == pytest.approx(summary_of(project / "automatic")["looks"], rel=1e-6)
