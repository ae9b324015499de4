"""The looks of a stack, from its dates."""

import numpy as np
import pytest
from makers import write

import sarrough
from sarrough.looks.temporal import measure_dated_speckle
from sarrough.simulation.landscape import changing_mosaic
from sarrough.simulation.speckle import simulate_dates


@pytest.mark.parametrize(
    ("dates", "looks", "neighbours"), [(2, 5, 0), (4, 1, 0.5), (12, 5, 0.7), (12, 20, 0.3)]
)
def test_lasting_texture_cancels(dates, looks, neighbours):
    stack = simulate_dates(np.full((160, 160), -1.5), dates, looks, neighbours, (0,))
    stack[0, :, 100:] = stack[:, ::17, ::13] = 0
    speckle = measure_dated_speckle([stack])
    assert speckle.looks == pytest.approx(looks, rel=0.12)
    assert speckle.correlation.neighbours == pytest.approx((neighbours, neighbours), abs=0.04)


def test_one_date_a_scrap_and_a_fill_give_nothing():
    stack = simulate_dates(np.full((60, 60), -np.inf), 4, 5, 0, (0,))
    for piece in (stack[:1], stack[:, :9, :9], np.ones_like(stack), np.zeros_like(stack)):
        assert measure_dated_speckle([piece]) is None


def summary_of(folder, stack):
    for month, image in enumerate(stack, 1):
        write(folder / f"sigma0_2024{month:02}01.tif", image)
    return sarrough.scene_looks(folder, stack=True, values="intensity").summary


def test_small_fields_have_the_looks_of_their_dates(tmp_path):
    alpha, brightness, repeated = changing_mosaic(np.random.default_rng(0), 12, 220, 180)
    summary = summary_of(tmp_path, simulate_dates(alpha, 12, 5, 0.7, (0,), repeated) * brightness)
    assert summary["looks"] == pytest.approx(5, rel=0.12) and summary["weighted_mean"] < 4
    assert summary["looks_from_dates"] and not summary["looks_from_ratio"]


def test_still_ground_does_not_pass_for_more_looks(tmp_path):
    summary = summary_of(tmp_path, simulate_dates(np.full((220, 220), -np.inf), 6, 5, 0.5, (0,), 0.6))
    assert summary["looks"] == pytest.approx(5, rel=0.06) and "looks_from_dates" not in summary
