"""`sites --stack` on simulated dates."""

import datetime as dt

import numpy as np
import pytest
from makers import read, write

import sarrough
from sarrough.plots.ground_key import GROUND
from sarrough.simulation.speckle import simulate_speckle

LOOKS, SIDE = 5, 80
MEADOW, TREES, POND, SAND = (-11, -19.5), (-8.5, -14), (-22, -27), (-21, -27)
NAMES = ("meadow", "frozen", "crop", "ditched", "target", "risen", "flood", "pond", "sand", "drowned")
OPTIONS = {"looks": LOOKS, "diameter": 120, "top": 2, "figures": False, "overwrite": True}


def area(name):
    row, column = np.multiply(divmod(NAMES.index(name), 5), SIDE)
    return np.s_[row : row + SIDE, column : column + SIDE]


def speckled(levels, repeated=0.0, seed=0):
    """Power for levels in dB, of shape (dates, channels, rows, columns)."""
    repeated = np.broadcast_to(repeated, levels.shape[2:])
    speckle = [list(simulate_speckle(repeated, len(levels), LOOKS, 0.5, (seed, k))) for k in range(2)]
    return (np.swapaxes(speckle, 0, 1) * 10 ** (levels / 10)).astype(np.float32)


def even(level, dates=6, shape=(66, 132)):
    return np.zeros((dates, 2, *shape)) + np.reshape(level, (2, 1, 1))


def search(folder, dates, days=40, **options):
    """The summary, and the name of the reason under each pixel. A date may lack VH."""
    for k, pixels in enumerate(dates):
        date = dt.date(2024, 1, 1) + dt.timedelta(days * k)
        write(folder / "in" / f"sigma0_{date:%Y%m%d}.tif", pixels, names=("VV", "VH")[: len(pixels)])
    summary = sarrough.find_sites(folder / "in", folder / "out", stack=True, **OPTIONS | options).summary
    reasons, side = read(folder / "out" / "ground.tif"), 1 if options.get("regions") else 11
    return summary, np.array(list(GROUND))[reasons.repeat(side, 0).repeat(side, 1)]


def sites_in(summary, name):
    rows, columns = area(name)
    return [
        s
        for s in summary["sites"]
        if rows.start < s["y"] < rows.stop and columns.start < s["x"] < columns.stop
    ]


@pytest.fixture(scope="module", params=[False, True], ids=["windows", "regions"])
def country(request, tmp_path_factory):
    """Ten fields on ten dates."""
    levels, repeated = even(MEADOW, 10, (2 * SIDE, 5 * SIDE)), np.zeros((2 * SIDE, 5 * SIDE))

    def lay(name, level, dates=slice(None)):
        levels[dates, :, *area(name)] = np.reshape(level, (2, 1, 1))

    for name, level in (("frozen", TREES), ("pond", POND), ("sand", SAND), ("drowned", SAND)):
        lay(name, level)
    lay("frozen", (-11, -19.5), slice(7, None))
    lay("crop", (-9, -15), slice(2, 5))
    lay("flood", (-19, -26), -1)
    levels[-1, 0, *area("risen")] += 4
    levels[..., :SIDE, 279:281] -= 2.5
    repeated[area("sand")] = repeated[area("drowned")] = repeated[area("meadow")] = 0.6
    pixels = speckled(levels, repeated)
    pixels[-1, :, *area("drowned")] = speckled(even(SAND, 1, (SIDE, SIDE)), seed=1)[0]
    pixels[-1, 0, 40, 360] = 10 ** ((MEADOW[0] + 15) / 10)
    return search(tmp_path_factory.mktemp("country"), pixels, regions=request.param, top=12)


@pytest.mark.parametrize(
    ("name", "reasons"),
    [
        ("frozen", {"forest"}),
        ("risen", {"changed", "water"}),
        ("flood", {"water"}),
        ("pond", {"water"}),
        ("drowned", {"water", "unknown_cover"}),
    ],
)
def test_trees_and_water_never_pass(country, name, reasons):
    found = country[1][area(name)]
    assert not (found == "free").any() and np.isin(found, list(reasons)).mean() > 0.5


def test_a_faint_ditch_and_a_new_target_are_avoided(country):
    reasons = country[1]
    assert min((reasons[area(name)] == "free").mean() for name in ("ditched", "target")) > 0.3
    assert reasons[40, 360] != "free" and not (reasons[: SIDE - 3, 279:281] == "free").any()


@pytest.mark.parametrize(
    ("name", "words"), [("meadow", None), ("crop", "on 3 of the dates"), ("sand", "dark as")]
)
def test_open_ground_has_sites_that_say_what_to_look_for(country, name, words):
    sites = sites_in(country[0], name)
    assert sites and all(
        [words in said for said in site["cautions"]] == [True] * bool(words) for site in sites
    )


def test_a_site_has_its_backscatter_on_each_date(country):
    summary, site = country[0], sites_in(country[0], "crop")[0]
    assert site["history"]["cross_db"] == pytest.approx([-19.5] * 2 + [-15] * 3 + [-19.5] * 5, abs=1.5)
    assert site["newest_date"] == summary["dates"][-1]["date"] and summary["warnings"] == []
    assert any("may be tall" in note for note in summary["notes"])


@pytest.mark.parametrize("regions", [False, True])
def test_each_place_is_judged_by_the_newest_date_that_covers_it(tmp_path, regions):
    levels = even(MEADOW, 5, (99, 132))
    levels[-2, :, :22] = np.reshape(POND, (2, 1, 1))
    pixels = speckled(levels)
    pixels[-1, :, :, 70:] = pixels[1, :, 44:] = np.nan
    summary, reasons = search(tmp_path, pixels, regions=regions, top=4)
    assert not (reasons[:22, 70:] == "free").any() and (reasons[:, 70:75] == "missing").all()
    stale = [site["x"] > 70 for site in summary["sites"]]
    sparse = [site["x"] > 70 and site["y"] > 44 for site in summary["sites"]]
    assert sparse == [any("by 3 of" in said for said in site["cautions"]) for site in summary["sites"]]
    assert any(sparse) and "not cover it" in (tmp_path / "out" / "sites.gpx").read_text("utf-8")
    assert set(stale) == {True, False}
    assert stale == [any("not cover" in said for said in site["cautions"]) for site in summary["sites"]]
    assert stale == [site["history"]["co_db"][-1] is None for site in summary["sites"]]


@pytest.mark.parametrize("regions", [False, True])
def test_an_older_date_stands_in_for_a_missing_channel_but_not_for_a_gap(tmp_path, regions):
    levels = even(MEADOW, 5)
    levels[-1, 0, :, 99:] = -19
    pixels = speckled(levels)
    pixels[-2, 1, :, :22] = 0
    summary, reasons = search(tmp_path, [*pixels[:-1], pixels[-1, :1]], regions=regions)
    assert summary["sites"] and "only one polarisation" in summary["warnings"][0]
    assert not (reasons[:, :22] == "free").any() and not (reasons[:, 99:] == "free").any()


@pytest.mark.parametrize("cover", ["radar", "none"])
def test_a_flood_among_plants_is_changed_though_it_fills_most_of_the_scene(tmp_path, cover):
    levels = even((-13, -18.5), 5)
    levels[-1, 0, :, 49:] += 4
    summary, reasons = search(tmp_path, speckled(levels), cover=cover)
    assert summary["sites"] and not (reasons[:, 49:] == "free").any()
    assert (reasons[:, 66:] == "changed").mean() > 0.9 and list(GROUND).index("changed") == 13


def test_rain_on_all_the_ground_is_no_change_but_draws_a_warning(tmp_path):
    levels = even((-13, -21))
    levels[-1] += 3
    summary, reasons = search(tmp_path, speckled(levels), days=12)
    assert (reasons == "free").mean() > 0.9 and "brighter than usual" in summary["warnings"][0]
    assert any("six months" in note for note in summary["notes"]) and "frozen" in summary["caution"]


def test_too_few_dates_draw_a_warning_and_one_gives_the_sites_of_one_scene(tmp_path):
    pixels = speckled(even(MEADOW, 3))
    assert "3 dates are too few" in search(tmp_path / "three", pixels)[0]["warnings"][0]
    summary = search(tmp_path, pixels[:1])[0]
    alone = sarrough.find_sites(next((tmp_path / "in").iterdir()), tmp_path / "alone", **OPTIONS).summary
    assert "One date is too few" in summary["warnings"][0] and summary["sites"] == alone["sites"] != []


@pytest.mark.parametrize("options", [{"step": 5}, {"regions": True}])
def test_chunks_do_not_change_the_ground(tmp_path, monkeypatch, options):
    levels = even(MEADOW, 4, (70, 140))
    levels[..., 80:], levels[-1, 0, :30, :40] = np.reshape(SAND, (2, 1, 1)), -8
    pixels = speckled(levels, 0.5)
    pixels[-1, :, 60:] = 0
    whole = search(tmp_path, pixels, **options)[1]
    for module in ("engine.grid", "sites.pixel_tests"):
        monkeypatch.setattr(f"sarrough.{module}.CHUNK_PIXELS", 4000)
    assert (search(tmp_path, pixels, **options)[1] == whole).all() and {"free", "changed"} <= set(whole.flat)
