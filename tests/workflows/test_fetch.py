"""`fetch`, against a real STAC API and the tests' file server."""

import json
import os
from contextlib import closing
from itertools import product

import numpy as np
import pytest
import rasterio
from catalogs import bounds_of, item, item_file, stac_api
from makers import ground, read, with_gcps, write
from opened import header_of
from planetary_computer import sas, settings
from rasterio import Affine, warp
from server import Server

import sarrough
from sarrough.io.products import stac
from sarrough.settings.config import resolve
from sarrough.settings.sources import Address
from sarrough.workflows import fetch as workflow

SIDE, DAYS = 384, ("2024-03-01", "2024-03-13", "2024-03-25")
# The seam of UTM zones 31 and 32, 6 degrees east, runs through the first tile. The second lies south of it.
WEST = {"crs": "EPSG:32631", "transform": Affine(10, 0, 733_000, 0, -10, 4_990_000)}
SOUTH = WEST | {"transform": WEST["transform"] @ Affine.translation(0, SIDE)}
EAST = {"crs": "EPSG:32632", "transform": Affine(10, 0, 263_400, 0, -10, 4_990_000)}


def names_in(folder):
    return sorted(file.name for file in folder.iterdir())


def area_of(place, left, top, right, bottom):
    (west, north), (east, south) = place["transform"] @ (left, top), place["transform"] @ (right, bottom)
    return warp.transform_bounds(place["crs"], "EPSG:4326", west, south, east, north)


INSIDE = area_of(WEST, 40, 40, 220, 220)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    with closing(Server(tmp_path_factory.mktemp("server"))) as started:
        yield started


def tile(files, name, day, place=WEST, poles=("vv", "vh"), orbit=88, second=0, collection="sentinel-1-rtc"):
    for pole in poles:
        power = ground((SIDE, SIDE), seed=len(list(files.folder.iterdir()))) ** 2 / (
            10 if pole == "vv" else 50
        )
        path = write(
            files.folder / f"{name}-{pole}.tif",
            power,
            place,
            driver="COG",
            blocksize=128,
            compress="none",
            overviews="none",
            nodata=-32768,
        )
    hrefs = {pole: files.url(f"{name}-{pole}.tif") for pole in poles}
    return item(
        name, collection, f"{day}T05:12:{second:02}Z", bounds_of(path), hrefs, sat_relative_orbit=orbit
    )


@pytest.fixture(scope="module")
def items(files):
    """Three dates of orbit 88, of which the first has no VH and the last three tiles, and two of orbit 15."""
    radar = [
        tile(files, "a", DAYS[0], poles=["vv"]),
        tile(files, "b", DAYS[1]),
        tile(files, "c", DAYS[2]),
        tile(files, "c-south", DAYS[2], SOUTH, second=25),
        tile(files, "c-east", DAYS[2], EAST, second=1),
        *(tile(files, f"other{day}", f"2024-03-{day}", orbit=15) for day in (16, 28)),
    ]
    write(files.folder / "grd.tif", ground(), with_gcps((66, 99)))
    hrefs = {
        "optical": {"red": files.url("B04.tif")},
        "grd": {"vv": files.url("grd.tif")},
        "unsaid": {"vv": files.url("b-vv.tif")},
        "local": {"vv": str(files.folder / "b-vv.tif")},
    }
    return radar + [
        item(name, name, f"{DAYS[0]}T00:00:00Z", radar[0]["bbox"], own) for name, own in hrefs.items()
    ]


@pytest.fixture(scope="module")
def api(tmp_path_factory, items):
    with stac_api(tmp_path_factory.mktemp("api"), items) as url:
        yield url


@pytest.fixture(autouse=True)
def no_live_service(api, files, monkeypatch):
    """Planetary Computer's API is the local one, and its tokens are a file on the server."""
    files.reset()
    monkeypatch.setenv("GDAL_HTTP_RETRY_DELAY", "0.01")
    monkeypatch.setattr(stac, "_PAUSE_SECONDS", 0)
    monkeypatch.setattr(stac, "PLANETARY_URL", api)
    monkeypatch.setattr(settings.Settings.get(), "sas_url", files.url("token"))
    monkeypatch.setattr(sas, "TOKEN_CACHE", {})


@pytest.fixture
def fetch(api, tmp_path):
    def call(area=INSIDE, **options):
        options = {"catalog": api, "collection": "sentinel-1-rtc", "area": area, **options}
        return sarrough.fetch_stack(tmp_path / "stack", **options).summary

    return call


def assert_as_source(path, band, source):
    """Where the two overlap. It gives the window in the source."""
    with rasterio.open(path) as fetched, rasterio.open(source) as whole:
        assert fetched.crs == whole.crs and fetched.res == whole.res and fetched.dtypes[0] == whole.dtypes[0]
        left, top = ~whole.transform @ (fetched.transform @ (0, 0))
        assert (round(left, 6) % 1, round(top, 6) % 1) == (0, 0)
        there = whole.window(*fetched.bounds).intersection(whole.window(*whole.bounds)).round()
        here = fetched.window(*whole.window_bounds(there)).round()
        np.testing.assert_array_equal(fetched.read(band, window=here), whole.read(1, window=there))
    return there


def test_it_takes_the_orbit_with_most_dates_and_keeps_the_pixels(fetch, files, tmp_path, monkeypatch):
    monkeypatch.setattr(stac, "_PAGE", 2)
    summary = fetch()
    assert summary["orbit"] == 88 and [(o["orbit"], o["dates"]) for o in summary["orbits"]] == [
        (15, 2),
        (88, 3),
    ]
    assert [date["polarisations"] for date in summary["dates"]] == [["VV"], ["VV", "VH"], ["VV", "VH"]]
    assert names_in(tmp_path / "stack") == [*(f"{day}.tif" for day in DAYS), "summary.json"]
    blocks = 0
    for (day, name), (band, pole) in product(zip(DAYS, "abc", strict=True), enumerate(("vv", "vh"), 1)):
        if (name, pole) != ("a", "vh"):
            rows, columns = assert_as_source(
                tmp_path / f"stack/{day}.tif", band, files.folder / f"{name}-{pole}.tif"
            ).toranges()
            blocks += np.prod([-(-stop // 128) - start // 128 for start, stop in (rows, columns)])
    assert blocks == 5 * 4 and files.bytes_sent <= 1.5 * blocks * 128 * 128 * 4


def test_the_folder_is_read_with_no_further_option(fetch, tmp_path):
    fetch()
    header = header_of(path := tmp_path / f"stack/{DAYS[1]}.tif")
    assert (header.labelled.values, header.labelled.strength, header.frequency) == (
        "intensity",
        "outright",
        "C",
    )
    assert (str(header.date), header.orbit, header.calibration.absolute) == (DAYS[1], 88, True)
    with rasterio.open(path) as dataset:
        assert (dataset.tags()["STAC_ITEMS"], dataset.tags()["LICENSE"]) == ("b", "CC-BY-4.0")
    found = sarrough.scene_looks(tmp_path / "stack", stack=True).summary
    assert [date["date"] for date in found["dates"]] == list(DAYS)


def test_orbit_dates_and_passes_choose(fetch):
    assert [d["date"] for d in fetch(orbit=15, passes=1)["dates"]] == ["2024-03-28"]
    with pytest.raises(sarrough.SarroughError, match="another area, orbit or collection"):
        fetch(orbit=88)
    assert [d["date"] for d in fetch(dates="../2024-03-13", overwrite=True)["dates"]] == list(DAYS[:2])


def test_the_tiles_of_a_day_are_joined(fetch, files, tmp_path):
    summary = fetch(area_of(WEST, 40, 300, 200, 500), orbit=88, passes=2)
    assert summary["dates"][-1]["inputs"] == ["c", "c-south"] and DAYS[1] in summary["warnings"][0]
    parts = [
        assert_as_source(tmp_path / f"stack/{DAYS[2]}.tif", 2, files.folder / f"{name}-vh.tif")
        for name in ("c", "c-south")
    ]
    assert sum(part.height for part in parts) >= 200


def test_another_utm_zone_is_laid_in_without_averaging(fetch, files, tmp_path):
    assert "nearest neighbour" in " ".join(
        fetch(area_of(WEST, 100, 60, 450, 200), orbit=88, passes=1)["notes"]
    )
    there = assert_as_source(path := tmp_path / f"stack/{DAYS[2]}.tif", 1, files.folder / "c-vv.tif")
    with rasterio.open(path) as fetched, rasterio.open(files.folder / "c-east-vv.tif") as east:
        rows, columns = np.mgrid[20:120, there.width : there.width + 60].reshape(2, -1)
        xs, ys = warp.transform(fetched.crs, east.crs, *(fetched.transform @ (columns + 0.5, rows + 0.5)))
        x, y = np.floor(~east.transform @ (np.array(xs), np.array(ys))).astype(int)
        laid, source = fetched.read(1)[rows, columns], east.read(1)
    assert np.isin(laid, source).all() and (laid == source[y, x]).mean() > 0.95


def test_tiles_in_degrees_are_joined_across_the_antimeridian(fetch, tmp_path):
    power, items = ground((100, 200)) ** 2, []
    for name, west, pixels in (("w", 179.98, power[:, :100]), ("e", -180, power[:, 100:])):
        place = {"crs": "EPSG:4326", "transform": Affine(2e-4, 0, west, 0, -2e-4, -17)}
        path = write(tmp_path / f"{name}.tif", pixels, place)
        items.append(item(name, "s1_rtc", f"{DAYS[0]}T00:00:00Z", bounds_of(path), {"vv": path.name}))
    fetch((179.99, -17.02, -179.99, -17), catalog=item_file(tmp_path / "i.json", items), collection=None)
    np.testing.assert_array_equal(read(tmp_path / f"stack/{DAYS[0]}.tif"), power[:, 50:150])


def test_a_file_of_items_is_followed_to_its_next_page(fetch, files, items):
    item_file(files.folder / "second.json", items[1:2])
    page = {"type": "FeatureCollection", "features": items[:1]}
    links = [{"rel": "next", "href": files.url("second.json")}]
    (files.folder / "first.json").write_text(json.dumps(page | {"links": links}))
    assert [date["date"] for date in fetch(catalog=files.url("first.json"))["dates"]] == list(DAYS[:2])


def test_assets_that_are_withheld_are_named_as_such(fetch, files):
    files.fail(".tif", 403)
    with pytest.raises(sarrough.SarroughError, match="HTTP 403"):
        fetch()


@pytest.mark.parametrize("how", [403, 404, 500, "break"])
def test_a_failure_midway_leaves_whole_dates_and_a_rerun_fetches_the_rest(fetch, files, tmp_path, how):
    files.fail("b-vh", how, beyond=0.2)
    with pytest.raises(sarrough.SarroughError, match=r"b-vh\.tif"):
        fetch(workers=1)
    done = names_in(tmp_path / "stack")
    assert len(done) == 1 and f"{DAYS[1]}.tif" not in done
    files.reset()
    assert [date["file"] for date in fetch()["dates"] if not date["fetched"]] == done
    assert_as_source(tmp_path / f"stack/{DAYS[1]}.tif", 2, files.folder / "b-vh.tif")


def test_a_rerun_asks_only_for_what_is_new_or_damaged(fetch, files, tmp_path):
    fetch(dates=f"../{DAYS[1]}")
    os.truncate(tmp_path / f"stack/{DAYS[0]}.tif", 5000)
    files.reset()
    assert [date["fetched"] for date in fetch()["dates"]] == [True, False, True]
    assert {request["name"][0] for request in files.requests} == {"a", "c"}
    files.reset()
    assert not any(date["fetched"] for date in fetch()["dates"]) and files.requests == []


def test_a_busy_server_is_asked_again(fetch, files, items, tmp_path):
    item_file(files.folder / "items.json", items)
    files.fail("items.json", 429, times=2)
    files.fail("c-vv", 429, times=2, beyond=0.2)
    fetch(catalog=files.url("items.json"), passes=1)
    assert [request["status"] for request in files.requests].count(429) == 4
    assert_as_source(tmp_path / f"stack/{DAYS[2]}.tif", 1, files.folder / "c-vv.tif")


def test_a_token_that_expires_is_renewed_and_never_kept(cli, files, tmp_path, monkeypatch):
    host, container = files.root.removeprefix("http://").split("/")
    monkeypatch.setattr(sas, "BLOB_STORAGE_DOMAIN", host)
    (answer := files.folder / f"token/127/{container}").parent.mkdir(parents=True)
    tokens, get_token = iter(["sig=secret2"] * 99), sas.get_token
    answer.write_text(json.dumps({"token": "sig=secret1", "msft:expiry": "2099-01-01T00:00:00Z"}))

    def with_the_next_ready(*arguments, **options):
        token = get_token(*arguments, **options)
        answer.write_text(json.dumps({"token": next(tokens), "msft:expiry": "2099-01-01T00:00:00Z"}))
        return token

    monkeypatch.setattr(sas, "get_token", with_the_next_ready)
    files.fail("c-vh", 403, query="secret1", beyond=0.2)
    area = ",".join(map(str, INSIDE))
    done = cli(
        "fetch", "--catalog", "planetary-computer", "--area", area, "--passes", 1, "-o", tmp_path / "s", "-v"
    )
    assert done.status == 0 and "about 0.3 MB" in done.err and "Dates of orbit 88: 1" in done.out, done
    assert_as_source(tmp_path / f"s/{DAYS[2]}.tif", 2, files.folder / "c-vh.tif")
    assert {request["query"] for request in files.requests if "c-v" in request["name"]} == {
        "sig=secret1",
        "sig=secret2",
    }
    assert "secret" not in done.out + done.err
    assert not any(b"secret" in file.read_bytes() for file in (tmp_path / "s").iterdir())


def test_a_catalogues_login_stays_with_its_host(fetch, files, items, server, monkeypatch):
    item_file(server.folder / "items.json", items)
    catalog = server.url("items.json").replace("//", "//me:secret@") + "?key=secret"
    assert "secret" not in json.dumps(fetch(catalog=catalog, passes=1))
    assert all(request["authorization"] and request["query"] == "key=secret" for request in server.requests)
    assert not any(request["authorization"] or request["query"] for request in files.requests)
    monkeypatch.setenv("GDAL_HTTP_HEADERS", "Authorization: Bearer secret")
    with pytest.raises(sarrough.SarroughError, match="would send a login"):
        fetch(catalog=catalog)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"area": "15,45,15.1,45.1"}, "no item over the area"),
        ({"dates": "2025-01-01/.."}, "none on those dates"),
        ({"orbit": 3}, "--orbit are 15, 88"),
        ({"collection": "none"}, "no collection 'none'. Give --collection one of: sentinel-1-rtc, grd"),
        ({"collection": None}, "several collections"),
        ({"collection": "optical"}, "not radar backscatter"),
        ({"collection": "grd"}, "not on a map grid"),
        ({"collection": "unsaid"}, "Give --values"),
        ({"collection": "local"}, "not an http(s) or cloud URL"),
        ({"area": "5,44,7,46"}, "limit of 2,500"),
    ],
)
def test_what_cannot_be_fetched_is_named(refused, api, options, cause):
    options = {"catalog": api, "collection": "sentinel-1-rtc", "area": ",".join(map(str, INSIDE)), **options}
    assert cause in refused("fetch", *(f"--{key}={value}" for key, value in options.items() if value))


@pytest.mark.parametrize(
    ("text", "cause"), [("<html>", "web page"), ("{", "not valid STAC"), ("{}", "cannot be searched")]
)
def test_what_is_no_catalogue_is_named(fetch, files, text, cause):
    (files.folder / "root").write_text(text)
    with pytest.raises(sarrough.SarroughError, match=cause):
        fetch(catalog=files.url("root"))


def test_a_local_file_of_items_states_units_and_cannot_choose_a_path(fetch, tmp_path):
    stored = np.round(1000 * np.log10(ground((SIDE, SIDE)) ** 2 / 10)).astype(np.int16)
    path = write(tmp_path / "in/a.tif", stored, WEST)
    band = {"unit": "dB", "scale": 0.01, "nodata": -9999}
    one = item(
        "../../a",
        "mine",
        "2024-03-01T23:30:00-02:00",
        bounds_of(path),
        {"HH": "a.tif"},
        band,
        sar_frequency_band="L",
    )
    assert (
        fetch(catalog=item_file(tmp_path / "in/items.json", [one]), collection=None)["files"][0]
        == "2024-03-02.tif"
    )
    header = header_of(tmp_path / "stack/2024-03-02.tif")
    assert (header.labelled.values, header.polarisation, header.frequency) == ("db", "HH", "L")
    assert (header.encoding.scale, header.encoding.nodata) == (0.01, (-9999,))
    assert names_in(tmp_path) == ["in", "stack"]


def test_an_asset_in_another_format_is_not_opened(fetch, files, items, tmp_path):
    rasterio.shutil.copy(files.folder / "b-vv.tif", files.folder / "fake.tif", "VRT")
    one = items[0] | {"assets": {"vv": {"href": files.url("fake.tif")}}}
    with pytest.raises(sarrough.SarroughError, match="not a GeoTIFF"):
        fetch(catalog=item_file(tmp_path / "items.json", [one]))


def test_a_users_file_is_never_replaced(fetch, tmp_path):
    write(tmp_path / f"stack/{DAYS[1]}.tif", ground())
    with pytest.raises(sarrough.SarroughError, match="not sarrough's own"):
        fetch(overwrite=True)


def test_without_the_extra_the_command_that_installs_it_is_named(fetch, monkeypatch):
    monkeypatch.setattr(workflow, "find_spec", lambda name: None)
    with pytest.raises(sarrough.SarroughError, match=r"pip install 'sarrough\[stac\]'"):
        fetch()


@pytest.mark.parametrize("name", ["planetary-computer", "opera-rtc", "digital-earth-africa"])
def test_a_recipe_names_a_catalogue_and_a_collection(pytestconfig, name):
    found = resolve("fetch", pytestconfig.rootpath / f"configs/{name}.toml", {})
    assert found.collection and (found.catalog == name or isinstance(found.catalog, Address))


def test_operas_hills_give_the_sites_of_their_folder(real, server, tmp_path):
    """The items are as NASA's catalogue makes them, with neither an orbit nor a grid nor units."""
    folder, items = real / "stacks/opera-hills", []
    for path in sorted(folder.glob("*_VV.tif")):
        name = path.name.removesuffix("_VV.tif")
        for pole in ("VV", "VH"):
            (server.folder / f"{name}_{pole}.tif").symlink_to(folder / f"{name}_{pole}.tif")
        hrefs = {f"0_{pole}": server.url(f"{name}_{pole}.tif") for pole in ("VV", "VH")}
        items.append(
            item(
                name,
                "OPERA_L2_RTC-S1_V1_1",
                f"{header_of(path).time:%Y-%m-%dT%H:%M:%SZ}",
                bounds_of(path),
                hrefs,
            )
        )
    with stac_api(tmp_path, items) as url:
        assert (
            sarrough.fetch_stack(tmp_path / "stack", catalog=url, area=bounds_of(path), passes=31).summary[
                "orbit"
            ]
            == 137
        )
    own, fetched = (
        sarrough.find_sites(
            scene, tmp_path / name, stack=True, regions=True, diameter=100, figures=False
        ).summary
        for scene, name in ((folder, "own"), (tmp_path / "stack", "fetched"))
    )
    assert own["sites"] and fetched["sites"] == own["sites"] and len(fetched["dates"]) == 31
