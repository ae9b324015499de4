"""Simulated farmland."""

import numpy as np
from skimage.measure import label

from sarrough.simulation.farmland import Farmland


def test_farmland_is_the_same_in_bands_and_floods_only_on_the_last_date():
    land = Farmland.random((200, 240), 4, np.random.default_rng(0))
    plan, lower = land.plan(slice(0, 200)), land.plan(slice(130, 200))
    images = np.array(list(land.images(plan, 4.4, 0.6, 0)))
    assert images.shape == (4, 2, 200, 240) and land.dates == tuple(sorted(land.dates))
    assert np.array_equal(images[:, :, 130:], list(land.images(lower, 4.4, 0.6, 0)))
    assert set(np.unique(land.cover[plan.main])) == {10, 20, 30, 40, 50, 80, 90}
    shallow, deep = (10 * np.log10(np.median(images[..., plan.flood == depth], axis=2)) for depth in (1, 2))
    co, cross = shallow[-1] - shallow[-2]
    assert co - cross > 3 and deep[-1, 1] < -23 < deep[:-1, 1].min()


def test_fields_are_as_small_and_as_bright_as_real_parcels():
    land = Farmland.random((400, 400), 15, np.random.default_rng(0))
    patches = land.plan(slice(0, 400)).patch
    is_field = np.isin(land.cover[patches], (30, 40))
    hectares = np.bincount(label(patches * is_field, connectivity=1).ravel())[1:] / 100
    assert np.average((hectares > 1) & (hectares < 10), weights=hectares) > 0.85
    cross_db = 10 * np.log10(np.median(land.brightness[:, 1], axis=0))
    assert 0.2 < np.mean(cross_db[patches[is_field]] > -17) < 0.5
