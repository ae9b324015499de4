import csv
import math
from functools import partial

import numpy as np
import pytest
from makers import read, write

import sarrough
from sarrough.classification.classes import HOMOGENEOUS, classify
from sarrough.engine.tasks import Runner
from sarrough.simulation.landscape import changing_mosaic, mosaic
from sarrough.simulation.speckle import simulate_dates, simulate_intensity
from sarrough.studies import classification_study
from sarrough.studies.classification_study import Case, classification_case, stack_rows
from sarrough.studies.looks_study import gamma_cell
from sarrough.studies.roughness_study import no_resample_probability, roughness_cell
from sarrough.studies.tables import beside_published


def assert_within_monte_carlo_error(row, figure, rounding):
    # Both studies have 10,000 samples, so the difference has root 2 times our standard error.
    assert (
        abs(row[figure] - row[f"published_{figure}"]) < 4 * math.sqrt(2) * row[f"{figure}_error"] + rounding
    )


@pytest.mark.parametrize("cell", [(1, -5, 121), (2, -5, 49), (3, -3, 49), (3, -15, 49)])
def test_cells_of_the_thesis(cell):
    rows = {row["estimator"]: row for row in roughness_cell(10_000, 0, cell)}
    share = rows["mle"]["published_monotone_share"]
    assert rows["mle"]["monotone_share"] == pytest.approx(share, abs=4 * math.sqrt(2 * share / 10_000) + 5e-4)
    assert rows["mle"]["finite_share"] == pytest.approx(1 - rows["mle"]["monotone_share"])
    for figure in ("alpha_bias", "alpha_mse", "gamma_bias"):
        assert_within_monte_carlo_error(rows["jeffreys"], figure, 0.005)
    assert_within_monte_carlo_error(rows["bootstrap"], "nonmonotone_alpha_bias", 0.005)


@pytest.mark.parametrize(
    ("cell", "published"), [((-15, 1, 9), 22e-3), ((-5, 2, 25), 180e-8), ((-3, 1, 49), 0.46e-13)]
)
def test_the_chance_of_no_resample(cell, published):
    assert no_resample_probability(*cell) == pytest.approx(published, rel=0.06, abs=0)


@pytest.mark.parametrize("cell", [(1, 25), (5, 50), (15, 25)])
def test_the_biases_of_schwartz_godwin_and_giles(cell):
    rows = [row for row in gamma_cell(20_000, 0, cell) if row["parameter"] == "shape"]
    assert len(rows) == 4
    for row in beside_published(rows, "nakagami", ("shape", "n", "method")):
        assert_within_monte_carlo_error(row, "percent_bias", 0)


def test_the_corrected_scale_and_rate_of_giles_and_feng():
    rows = [row for row in gamma_cell(20_000, 0, (1, 15)) if row["method"] in ("mle", "cox-snell")]
    for row in beside_published(rows, "gamma", ("shape", "n", "parameter", "method")):
        assert_within_monte_carlo_error(row, "percent_bias", 0)


@pytest.mark.parametrize(
    ("case", "least", "least_by_context"),
    [(Case(1, 11, 0, 60), 0.96, 0.93), (Case(1, 11, 0, 400), 0.86, 0.8), (Case(4.4, 11, 0, 400), 0.96, 0.83)],
)
@pytest.mark.long
def test_regions_and_context_class_mosaics_rightly(case, least, least_by_context):
    rows = {row["rule"]: row for row in classification_case(case, 2, 0, Runner(), ["mle"])}
    assert rows["regions"]["accuracy"] >= least > rows["context"]["accuracy"] > rows["mle"]["accuracy"]
    assert rows["regions"]["confident_precision"] >= 0.95 and rows["regions"]["confident_recall"] > 0.5
    # A window across a border is partly wrong whatever its class, so these floors are below the next test's.
    assert rows["context"]["accuracy"] >= least_by_context
    assert rows["context"]["confident_precision"] >= 0.9 and rows["context"]["confident_recall"] > 0.5


@pytest.mark.parametrize(("looks", "correlation", "least"), [(1, 0, 0.95), (3.2, 0, 0.99), (1, 0.5, 0.89)])
def test_context_classes_the_windows_that_lie_in_one_patch(looks, correlation, least):
    truths, maps = [], []
    for number in range(3):
        cells = mosaic(np.random.default_rng([0, number]), side=80)
        alpha, brightness = (np.kron(layer, np.ones((11, 11))) for layer in cells)
        intensity = simulate_intensity(alpha, looks, correlation, (0, number)) * brightness
        truths.append(1 + (cells[0] <= -3) + (cells[0] <= -10))
        maps.append(sarrough.map_array(intensity, looks, "intensity", context=True))
    truth, confident = np.array(truths), np.array([each.probability_homogeneous >= 0.9 for each in maps])
    assert np.mean(truth == [each.classes for each in maps]) >= least
    assert np.mean(truth[confident] == 3) >= 0.9


def test_twelve_dates_class_a_mosaic_that_one_date_cannot():
    one, twelve = stack_rows(1, 0, Runner(), (1, 12))
    assert twelve["accuracy"] >= 0.95 > one["accuracy"]
    assert twelve["homogeneous_precision"] >= 0.98 and twelve["recall_repeated"] >= 0.85
    assert min(twelve["coverage_repeated"], twelve["coverage_fresh"]) >= 0.9


@pytest.mark.long
def test_twelve_dates_class_fields_of_a_few_hectares_with_automatic_looks(tmp_path):
    alpha, brightness, repeated = changing_mosaic(np.random.default_rng(0), 12, patches=1600)
    for month, image in enumerate(simulate_dates(alpha, 12, 5, 0.7, (0,), repeated) * brightness, 1):
        write(tmp_path / "in" / f"2024{month:02}01.tif", image)
    options = {"stack": True, "regions": True, "values": "intensity", "figures": False}
    result = sarrough.map_scene(tmp_path / "in", tmp_path / "out", **options)
    classes, truth = read(tmp_path / "out/classes.tif"), classify(alpha, (-3, -10))
    is_right = classes == truth
    assert result.looks == pytest.approx(5.3, rel=0.15) and is_right.mean() >= 0.85
    assert is_right[classes == HOMOGENEOUS].mean() >= 0.9 and is_right[truth == HOMOGENEOUS].mean() >= 0.8


@pytest.mark.parametrize(
    ("name", "replications", "rows"), [("roughness", 20, 192), ("looks", 20, 96), ("classification", 2, 90)]
)
@pytest.mark.long
def test_each_study_writes_a_table_and_a_plot(tmp_path, cli, monkeypatch, name, replications, rows):
    monkeypatch.setattr(classification_study, "mosaic", partial(classification_study.mosaic, side=110))
    small = partial(classification_study.changing_mosaic, side=60, patches=4)
    monkeypatch.setattr(classification_study, "changing_mosaic", lambda *given, patches: small(*given))
    outcome = cli("study", name, "--replications", replications, "-o", tmp_path)
    assert outcome.status == 0 and outcome.out.count("\n") > rows
    assert len(list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))) == rows
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def test_a_study_follows_its_seed():
    first, again, other = (roughness_cell(50, seed, (8, -3, 49)) for seed in (1, 1, 2))
    assert first == again != other
