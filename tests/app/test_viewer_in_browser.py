"""`grazelab view` as a user meets it. Set GRAZELAB_REQUIRE_BROWSER to fail, and not skip, without a browser."""

import http.client
import re
import signal
import socket
import sys
import time

import pytest
from viewer_session import require_browser, require_extra, viewing, visiting

import grazelab

TITLE = "Reach <b>$$x$$</b>"


PIXELS = """name => {
    const image = document.querySelector(`img.${name}`), canvas = document.createElement("canvas");
    if (!image?.complete || !image.naturalWidth) return null;
    [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
    canvas.getContext("2d").drawImage(image, 0, 0);
    return canvas.toDataURL();
}"""


def picture(page, name, wanted=lambda pixels: True):
    """What a picture shows, once that is what is wanted."""
    for _ in range(600):
        if (pixels := page.evaluate(PIXELS, name)) and wanted(pixels):
            return pixels
        page.wait_for_timeout(200)
    pytest.fail(f"the {name} picture did not become what was expected")


def slide(page, label, key):
    page.locator(".setting", has_text=label).get_by_role("slider").press(key)


def press(page, name):
    page.get_by_role("button", name=name).click()


def downloaded(page, folder):
    with page.expect_download() as download:
        press(page, "Download scenario")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return grazelab.load_scenario(path)


def test_a_user_moves_a_slider_plays_pauses_resets_and_downloads(tmp_path):
    chromium = require_browser()
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    changes = {"title": TITLE, "ibm.size": 48, "ibm.dt": 0.05, "run.seed": 7}
    options = [f"--set={key}={value}" for key, value in changes.items()]
    with viewing(tmp_path, "nisbet-fig2", *options) as viewer, visiting(chromium, viewer.address) as visit:
        page = visit.page
        clock = page.locator(".clock")
        expect(clock).to_have_text("t = 0 of 100")
        expect(page.locator(".v-toolbar__title")).to_have_text(TITLE)
        expect(page.get_by_text("Model Parameters")).to_be_hidden()

        before = picture(page, "curves")
        slide(page, "Enrichment", "ArrowRight")
        expect(page.get_by_text("Enrichment: 2.6")).to_be_visible()
        picture(page, "curves", lambda now: now != before)

        at_first = picture(page, "lattice")
        press(page, "▶")
        expect(clock).to_have_text(re.compile(r"t = [1-9]"))
        picture(page, "lattice", lambda now: now != at_first)
        press(page, "❚❚")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        press(page, "Reset")
        expect(clock).to_have_text("t = 0 of 100")
        picture(page, "lattice", lambda now: now == at_first)
        press(page, "Step")
        expect(clock).to_have_text("t = 0.5 of 100")

        slide(page, "Mixing", "End")
        expect(clock).to_have_text("t = 0 of 100")
        slide(page, "Mixing", "ArrowLeft")  # to 30, which is too fast for this ibm.dt
        expect(page.get_by_role("alert").filter(has_text="Not changed")).to_contain_text("producers.mixing")
        expect(page.get_by_text("Mixing: inf")).to_be_visible()

        changes |= {"producers.carrying_capacity": 2.6, "producers.mixing": float("inf")}
        assert downloaded(page, tmp_path) == grazelab.load_scenario("nisbet-fig2", changes)

    assert len(visit.requests) > 10
    assert [url for url in visit.requests if not url.startswith(viewer.address)] == []
    assert visit.faults == []
    assert {host for _, host in viewer.addresses_used()} - {"::1"} == {"127.0.0.1"}
    assert "Traceback" not in viewer.messages()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_landscape_has_productivity_and_dispersal(tmp_path):
    chromium = require_browser()
    options = ["--set=ibm.size=24", "--set=landscape.sites=3", "--set=run.duration=2", "--set=run.record_every=1"]
    with viewing(tmp_path, "leibold-heterogeneity", *options) as viewer, visiting(chromium, viewer.address) as visit:
        page = visit.page
        slide(page, "Productivity", "ArrowRight")
        press(page, "▶")
        page.get_by_text("t = 2 of 2 (finished)").wait_for()
        press(page, "❚❚")
        slide(page, "Dispersal", "ArrowRight")
        page.get_by_text("t = 0 of 2").wait_for()
        scenario = downloaded(page, tmp_path)
    assert (scenario["landscape.scale"], scenario["landscape.dispersal"]) == (1.1, 0.001)
    assert visit.faults == []


def answer(viewer, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", viewer.port)
    try:
        connection.request("GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("ending", "code"), [("SIGINT", 0), ("SIGKILL", -9)])
def test_the_server_keeps_to_itself_and_ends_with_the_command(tmp_path, ending, code):
    require_extra()
    with viewing(tmp_path, "nisbet-fig2", SOLARA_TELEMETRY_MIXPANEL_ENABLE="true") as viewer:
        assert answer(viewer, "/").getheader("content-security-policy").startswith("default-src 'self'")
        assert answer(viewer, "/_solara/cdn/absent.js").status == 404
        assert answer(viewer, "/", Host="other.invalid").status == 403
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
        upgrade["Sec_WebSocket_Key"] = "A" * 22 + "=="
        for origin, status in ("http://other.invalid", 403), (viewer.address.rstrip("/"), 101):
            assert (
                answer(viewer, "/jupyter/api/kernels/1/channels?session_id=1", Origin=origin, **upgrade).status
                == status
            )

        viewer.process.send_signal(getattr(signal, ending))
        assert viewer.process.wait(60) == code
        with pytest.raises(ConnectionError):  # noqa: PT012
            for _ in range(600):
                socket.create_connection(("127.0.0.1", viewer.port)).close()
                time.sleep(0.1)
    assert {host for _, host in viewer.addresses_used()} - {"::1"} == {"127.0.0.1"}
