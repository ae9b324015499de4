import numpy as np
import pytest
import shapely
from makers import g0, read, write
from rasterio import Affine
from siting import finder

from sarrough.plots.ground_key import GROUND

find = pytest.fixture(finder, name="find")

SEA, FOREST, FIELD = (-12, -27), (-8.5, -14), (-11, -19.5)
SHAPE, NAMED = (66, 198), {"name": "sigma0.tif", "names": ("Sigma0_VV", "Sigma0_VH"), "diameter": 150}
THIRDS = [shapely.box(left, 0, left + 66, 66) for left in (0, 66, 132)]


def dual(*levels, shape=SHAPE):
    """VV and VH power, in equal parts from left to right that have some levels in dB."""
    means = 10 ** (np.transpose(levels)[:, None, np.arange(shape[1]) * len(levels) // shape[1]] / 10)
    return (g0(-np.inf, 4, (2, *shape)) ** 2 * means).astype(np.float32)


def thirds(shapes):
    return {k for k, third in enumerate(THIRDS) for shape in shapes if (shape & third).area > 0}


def test_sites_lie_on_the_field_alone(find, tmp_path):
    shapes, summary = find(dual(SEA, FOREST, FIELD), **NAMED)
    assert thirds(shapes) == {2} and summary["warnings"] == [] and summary["cover"]["untested"] == []
    assert min(summary["cells"][name] for name in ("water", "forest", "free")) >= 24
    assert "closed forest" not in summary["caution"]
    for site in summary["sites"]:
        assert (site["calibrated_db"], site["calibrated_cross_db"]) == pytest.approx(FIELD, abs=0.4)
    values = read(tmp_path / "out" / "ground.tif")
    assert [list(GROUND)[k] for k in values[3, 3::6]] == ["water", "forest", "free"]
    assert {name: (values == k).sum() for k, name in enumerate(GROUND)} == summary["cells"]


@pytest.mark.parametrize(
    ("options", "used", "said"),
    [
        ({"cover": "none"}, {0, 1, 2}, "closed forest"),
        ({"allow": "water"}, {0, 2}, "may lie on water"),
        ({"allow": "forest"}, {1, 2}, "may lie on forest"),
        ({"band": "VH"}, {2}, "Flooded"),
        ({"step": 4, "multilook": "2x1", "looks": 8}, {2}, "Flooded"),
    ],
)
def test_options(find, options, used, said):
    shapes, summary = find(dual(SEA, FOREST, FIELD), **NAMED, **options)
    assert thirds(shapes) == used and said in summary["caution"]
    assert any("No --exclude" in warning for warning in summary["warnings"]) == ("cover" in options)


def test_a_sure_site_leads_a_roomier_one_that_is_barely_not_forest(find):
    pixels = dual(*[(-11, -17.8)] * 4, FOREST, FIELD, shape=(132, 198))
    shapes, summary = find(pixels, **NAMED, top=12)
    first, last = summary["sites"][0], summary["sites"][-1]
    assert shapes[0].bounds[0] >= 165 and first["cover_margin_db"] > 1.5 > last["cover_margin_db"]
    assert first["spare_m"] < max(site["spare_m"] for site in summary["sites"])
    assert find(pixels, **NAMED, top=1)[0][0].bounds[0] >= 165


def test_ground_that_hugs_a_limit_gives_no_site(find):
    assert find(dual((-11, -17.15)), **{**NAMED, "diameter": 250})[0] == []


def test_when_cover_rules_out_everything_the_finding_says_so(find):
    shapes, summary = find(dual(SEA, SEA, FOREST), **NAMED)
    assert shapes == [] and "Cover rules out all" in summary["finding"]
    assert "--allow water,forest" in summary["finding"] and "--regions" in summary["finding"]


def test_one_channel_rules_out_dark_water_and_says_what_it_cannot(find):
    shapes, summary = find(1000 * np.sqrt(dual((-22, 0), FOREST, FIELD)[0]), diameter=150)
    assert thirds(shapes) == {1, 2} and "forest" in summary["cover"]["untested"]
    assert "one channel" in summary["warnings"][0] and "did not test for forest" in summary["caution"]
    assert summary["sites"][0]["calibrated_db"] is None


def test_with_one_channel_land_leads_roomier_ground_that_is_much_darker(find):
    pixels = 1000 * np.sqrt(dual(*[(-16, 0)] * 3, FIELD, FIELD, FIELD, FIELD, shape=(132, 231))[0])
    pixels[::44, 99::44] = 0
    shapes, summary = find(pixels, diameter=150, top=60)
    assert shapes[0].bounds[0] >= 99 > shapes[1].bounds[2]
    assert summary["sites"][0]["spare_m"] < max(site["spare_m"] for site in summary["sites"])


@pytest.mark.parametrize(("calm", "is_warned"), [((-20, -21.5), True), ((-24, -29), False)])
def test_sites_like_windy_water_are_doubted_if_the_noise_may_be_left_in(find, calm, is_warned):
    shapes, summary = find(dual(calm, (-12, -20.6)), **NAMED)
    assert shapes and ["may be windy water" in w for w in summary["warnings"]] == [True] * is_warned


def test_ground_without_cross_pixels_is_unknown(find):
    pixels = dual(FIELD, FOREST, FIELD)
    pixels[1, :, :66], pixels[1, ::2, 66:132] = np.nan, 0
    shapes, summary = find(pixels, **NAMED)
    assert thirds(shapes) == {2} and summary["cells"]["unknown_cover"] >= 48


def test_an_empty_cross_channel_is_left_out_unless_it_was_asked_for(find, refused, tmp_path):
    pixels = dual(FIELD)
    pixels[1] = np.nan
    shapes, summary = find(pixels, **NAMED)
    assert shapes and "not used" in summary["warnings"][0] and "forest" in summary["cover"]["untested"]
    assert "--cross 2 cannot" in refused("sites", tmp_path / "sigma0.tif", "--diameter", 99, "--cross", 2)


def test_swapped_channels_draw_a_warning(find):
    summary = find(dual(FIELD)[::-1], diameter=150, values="intensity", cross=2, frequency="C")[1]
    assert any("swapped" in warning for warning in summary["warnings"])


def test_a_calm_sea_under_the_usual_levels_is_still_water(find):
    shapes, summary = find(10 * np.log10(dual((-29, -38))), names=("VV", "VH"), diameter=150)
    assert shapes == [] and summary["cells"]["water"] > 100


def test_a_map_decides_alone_unless_the_radar_is_named(find, tmp_path):
    codes = np.broadcast_to(np.uint8([30, 40, 80]).repeat(66), SHAPE).copy()
    codes[:11, :11], codes[-11:, :11] = 0, 50
    cover, pixels = write(tmp_path / "cover.tif", codes), dual(FIELD, FOREST, FIELD)
    shapes, summary = find(pixels, **NAMED, cover=cover)
    assert (
        thirds(shapes) == {0, 1} and summary["cells"]["unknown_cover"] == summary["cells"]["other_cover"] == 1
    )
    assert thirds(find(pixels, **NAMED, cover=cover, allow="water")[0]) == {0, 1, 2}
    shapes, summary = find(dual(FIELD, SEA, FIELD), **NAMED, cover=[cover, "radar"])
    assert thirds(shapes) == {0}
    assert [source["name"] for source in summary["cover"]["sources"]] == ["radar", "cover.tif"]


@pytest.mark.parametrize("regions", [False, True])
def test_trees_that_only_the_radar_sees_draw_a_caution_where_a_map_shows_open_ground(find, tmp_path, regions):
    cover = write(tmp_path / "cover.tif", np.broadcast_to(np.uint8([30, 40, 10]).repeat(66), SHAPE))
    shapes, summary = find(dual(FIELD, FOREST, FIELD), **NAMED, cover=[cover, "radar"], regions=regions)
    assert thirds(shapes) == {0, 1} and any("like trees" in note for note in summary["notes"])
    for site in summary["sites"]:
        assert any("sees trees" in caution for caution in site.get("cautions", ())) == (site["x"] > 66)


def test_public_maps_are_credited(find, tmp_path, monkeypatch):
    for variable in ("SARROUGH_WORLDCOVER", "SARROUGH_COPERNICUS"):
        monkeypatch.setenv(variable, str(tmp_path))
    heights = "Copernicus_DSM_COG_10_N45_00_E004_00_DEM"
    for name, west, size, value in (
        ("ESA_WorldCover_10m_2021_v200_N45E003_Map.tif", 3, 3, np.uint8(40)),
        (f"{heights}/{heights}.tif", 4, 1, np.float32(200)),
    ):
        place = {"crs": "EPSG:4326", "transform": Affine(size / 240, 0, west, 0, -size / 240, 45 + size)}
        write(tmp_path / name, np.full((240, 240), value), place)
    shapes, summary = find(dual(FOREST), **NAMED, cover="worldcover", dem="copernicus")
    assert shapes and summary["warnings"] == [] and "land-cover map" in summary["caution"]
    credits = summary["cover"]["sources"][0]["credit"], summary["dem"]["credit"]
    assert "WorldCover" in credits[0] and "DLR" in credits[1]
    assert all(credit in (tmp_path / "out" / "sites.kml").read_text("utf-8") for credit in credits)


def test_an_area_keeps_both_channels_in_place(find):
    area = {"area": (60, 0, 180, 44), "pixel_size": 10}
    shapes, summary = find(dual(FIELD, SEA, FIELD), {}, **NAMED, **area)
    assert (
        shapely.box(132, 0, 180, 44).contains(shapely.union_all(shapes)) and summary["cells"]["water"] >= 16
    )


def test_a_slope_limit_without_heights_draws_a_warning(find):
    assert "without --dem" in find(dual(FIELD), **NAMED, max_slope=7)[1]["warnings"][0]


def test_the_dual_sample_shows_the_lake_and_the_wood_avoided(cli, find, tmp_path):
    assert cli("simulate", "--dual", "--size", "264x352", "-o", tmp_path / "sample").status == 0
    cover, pixels = read(tmp_path / "sample" / "cover.tif"), read(tmp_path / "sample" / "scene.tif", None)

    def codes(**options):
        sites = find(pixels, **NAMED, looks=4.4, **options)[1]["sites"]
        return [cover[int(site["y"]), int(site["x"])] for site in sites]

    assert set(codes(cover="none")[:2]) == {10, 80}
    assert set(avoiding := codes()) == {30} and len(avoiding) >= 10
