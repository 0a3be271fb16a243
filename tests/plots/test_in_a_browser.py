"""The web map, opened from disk in a real browser that has no network."""

import base64
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from browser import PROGRAM, Browser
from web_maps import day_on_roads, result_of

import vrpi
from vrpi import Route

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not PROGRAM, reason="needs Chromium or Chrome")]

SAMPLES = Path(__file__).parents[1] / "samples"
ODD = " <b>x</b></script><!-- `${1+1}` {{ 7*7 }} {% raw %} \"' \\ &amp;"
SWITCHES = ".leaflet-control-layers-overlays label"
IS_DRAWN = "e.getBoundingClientRect().width + e.getBoundingClientRect().height > 50"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture
def show(browser, tmp_path):
    """Export a result and open it. No script may fail, then or later in the test."""

    def export_and_open(result, width=1280, **options):
        result.export(tmp_path / "plan.html", **options)
        browser.open(tmp_path / "plan.html", width)
        return browser

    yield export_and_open
    assert browser.errors == []


def switch(page, name):
    index = page.each(SWITCHES).index(name)
    page.run(f"document.querySelectorAll('{SWITCHES} input')[{index}].click()")


def middle_of(page, selector):
    box = page.each(selector, "e.getBoundingClientRect().toJSON()")[0]
    return {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}


def test_the_routes_and_roads_are_drawn_and_nothing_is_fetched(show, tmp_path):
    page = show(day_on_roads())
    assert page.each("[data-layer=truck] .vrpi-out", IS_DRAWN) == [True, True]
    assert page.each("[data-layer=pickup] .vrpi-out", IS_DRAWN) == [True]
    assert page.each("[data-layer=roads] path", IS_DRAWN) == [True]
    assert page.each("[data-layer='closed roads'] path", IS_DRAWN)[0]
    assert page.fetched == [(tmp_path / "plan.html").as_uri()]


def test_a_vehicle_has_one_color_on_the_map_and_in_the_list(show):
    page = show(day_on_roads())
    pickup, truck = page.each(".vehicle", "getComputedStyle(e).borderLeftColor")
    assert pickup != truck
    assert page.each(".vrpi-out", "getComputedStyle(e).stroke") == [pickup, truck, truck]


def test_the_sites_have_their_names_and_shares(show):
    names = show(day_on_roads()).each(".vrpi-name", "e.innerText.replace('\\n', ' ')")
    assert sorted(names) == ["Birch 99%", "Cedar 100%", "Dune cut off", "Elm 0%", "Hub"]


def test_arrows_point_the_way_of_driving(show):
    page = show(day_on_roads())
    heads = page.run("plan.vehicles[1].trips[0].arrows.getLatLngs()")
    assert heads
    for ((tip, *others),) in heads:  # Birch is east of the hub
        assert tip["lng"] > max(corner["lng"] for corner in others)


def test_names_stay_text(show):
    page = show(day_on_roads(ODD))
    page.send("Input.dispatchMouseEvent", type="mouseMoved", **middle_of(page, ".vrpi-site"))
    assert page.each(".vrpi-tip") == [f"Hub{ODD}\ndepot"]
    assert page.each("title, h1") == [f"Relief on Coast{ODD}: feasible"] * 2
    assert page.each(".vehicle h2") == [f"pickup{ODD}", f"truck{ODD}"]
    assert f"truck{ODD}" in page.each(SWITCHES)
    assert f"Birch{ODD}" in page.each(".vrpi-name bdi")
    assert f"20 kg{ODD}" in page.each(".trip td")
    assert "x" not in page.each("b")


def test_layers_keep_their_order_when_switched(show):
    page = show(day_on_roads())

    def picture():
        page.run("0")
        return page.send("Page.captureScreenshot")["data"]

    before, order = picture(), page.each("#map path", "e.getAttribute('stroke')")
    for name in ("pickup", "roads"):
        switch(page, name)
        assert page.each(f"[data-layer={name}] path") == []
        switch(page, name)
    assert page.each("#map path", "e.getAttribute('stroke')") == order
    assert picture() == before


def test_one_trip_can_be_shown_and_printed_alone(show):
    page = show(day_on_roads())
    page.run("document.querySelectorAll('.trip button')[2].click()")
    assert len(page.each(".vrpi-out")) == 1
    assert sorted(page.each(".vrpi-name bdi")) == ["Birch", "Hub"]
    page.send("Emulation.setEmulatedMedia", media="print")
    is_printed = page.each(".trip", "e.offsetHeight > 0")
    page.send("Emulation.setEmulatedMedia", media="")
    assert is_printed == [False, False, True]
    page.run("document.getElementById('show-all').click()")
    assert page.each(".vrpi-out", IS_DRAWN) == [True] * 3


def test_the_whole_plan_is_fitted_to_the_paper_and_back_to_the_screen(show):
    page = show(day_on_roads())
    view = "[plan.map.getSize().x, plan.map.getBounds().contains(plan.bounds)]"
    on_screen = page.run(view)
    page.run(f"addEventListener('beforeprint', () => window.onPaper = {view})")
    assert base64.b64decode(page.send("Page.printToPDF")["data"]).startswith(b"%PDF")
    width, has_the_plan = page.run("onPaper")
    assert has_the_plan
    assert width != on_screen[0]
    assert page.run(view) == on_screen


def test_it_fits_a_phone(show):
    page = show(day_on_roads("_" * 60), width=390)
    assert page.run("document.documentElement.scrollWidth") == 390
    assert page.run("plan.map.getSize().x") == 390
    assert page.run("plan.map.getBounds().contains(plan.bounds)")


def test_the_scale_agrees_with_the_map(show):
    page = show(day_on_roads())
    ((label, pixels),) = page.each(".leaflet-control-scale-line", "[e.textContent, e.offsetWidth]")
    road = page.each("[data-layer=truck] .vrpi-out", "e.getBBox().width")[0]
    assert label == "1 km"
    assert 1000 * road / pixels == pytest.approx(5231, rel=0.02)  # 0.05° of longitude at 19.8° S


@pytest.mark.parametrize("size", [1e-6, 1, 1e7])
def test_a_plane_of_any_size_fills_the_map(show, size):
    network = vrpi.Network(size * np.array([(0, 0), (3, 0), (3, 4)]), [0, 4, 5], capacity=10)
    page = show(result_of(vrpi.Delivery(network), Route([0, 1, 2, 0], [0, 4, 5, 0])))
    width, height = page.each(".vrpi-out", "[e.getBBox().width, e.getBBox().height]")[0]
    assert 500 < height < 800
    assert width / height == pytest.approx(3 / 4, rel=0.01)
    assert page.each(".leaflet-control-scale-line")[0].endswith("in x or y")


def test_tiles_are_shown_with_their_credit_and_that_of_the_roads(show, tmp_path):
    plt.imsave(tmp_path / "tile.png", np.zeros((256, 256)))
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    result = day_on_roads(sources={"roads": "coast.osm (OpenStreetMap data)"})
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/tile.png?{{z}}/{{x}}/{{y}}"
            page = show(result, tiles=url, attribution="<b>Us</b>")
            widths = page.each("img.leaflet-tile", "e.naturalWidth")
        finally:
            server.shutdown()
    assert set(widths) == {256}
    assert page.each(".leaflet-control-attribution") == [
        "Roads © OpenStreetMap contributors, <b>Us</b>"
    ]


def test_the_map_of_folium_has_the_plan_and_a_users_own_layers(browser, tmp_path):
    folium = pytest.importorskip("folium")
    drawn = day_on_roads(ODD).map(tiles=None)
    folium.Marker((-19.79, 34.81)).add_to(folium.FeatureGroup("clinics").add_to(drawn))
    drawn.default_js = [link for link in drawn.default_js if link[0] != "jquery"]
    drawn.save(tmp_path / "map.html")
    browser.open(tmp_path / "map.html")
    assert browser.errors == []
    assert browser.fetched == [(tmp_path / "map.html").as_uri()]
    assert browser.each(".vrpi-out", IS_DRAWN) == [True] * 3
    assert browser.each("img.leaflet-marker-icon", "e.naturalWidth > 0") == [True]
    assert {"clinics", f"truck{ODD}"} <= set(browser.each(SWITCHES))
    assert browser.each("summary") == [f"Relief on Coast{ODD}: feasible"]


def test_a_game_has_a_sign_on_each_chosen_road_and_a_switch_for_each_role(show):
    page = show(vrpi.load_result(SAMPLES / "format-9" / "result-road-game.json"))
    assert sorted(page.each("#map .vrpi-sign")) == ["A", "P", "P"]
    switch(page, "protected roads")
    assert page.each("#map .vrpi-sign") == ["A"]
