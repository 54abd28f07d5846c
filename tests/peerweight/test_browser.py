"""The page in real headless Chromium. One test, since the server and the browser are slow to start."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.parse
import zipfile
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest

import abm
from meanfield import papers

PATIENCE = 90_000  # milliseconds; nothing waits that long unless the test is failing
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
AT_THE_START = re.compile(r"\s0 of")
MARKUP = "<img src=x onerror=alert(1)>{{ 6 + 7 }}"
SCENARIO = f"""
[model]
classes = ["N", "S"]
descriptions = {{ S = "{MARKUP}" }}
flows = [{{ from = "N", to = "S", rate = "beta * peers(S)" }}, {{ from = "S", to = "N", rate = "rho" }}]
[parameters]
beta = 0.2
rho = 0.1
[population]
size = 300
[network]
kind = "regular"
[run]
until = 100000
every = 1
seed = 1
"""
PAINTED = """() => {
  const canvas = document.querySelector('canvas[data-frame]'), box = canvas.getBoundingClientRect();
  const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
  const at = pixels.findIndex((value, index) => index % 4 === 3 && value === 255) >> 2;
  return [box.left + (at % canvas.width), box.top + Math.floor(at / canvas.width) + 2];
}"""


def missing(reason):
    if os.environ.get("PEERWEIGHT_NEEDS_BROWSER"):
        pytest.fail(f"{reason}, and PEERWEIGHT_NEEDS_BROWSER is set")
    pytest.skip(reason)


@pytest.fixture
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        missing("there is no Chromium on PATH")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ModuleNotFoundError:
        missing("Playwright is not installed")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS, timeout=PATIENCE)


@pytest.fixture
def server(browser, tmp_path):
    (tmp_path / "mine.toml").write_text(SCENARIO)
    # A test run started in the background inherits an ignored SIGINT.
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"{start}; from peerweight.cli import main; main()"]
    # Solara skips some calls home under pytest, which would hide them from this test.
    environment = {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}
    with (
        (tmp_path / "server.log").open("w") as log,
        subprocess.Popen(
            [*command, "serve", tmp_path / "mine.toml", "--port", "0", "--no-open", "--json"],
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
        ) as process,
    ):
        try:
            line = process.stdout.readline()
            assert line, (tmp_path / "server.log").read_text()
            process.url = json.loads(line)["url"]
            yield process
        finally:
            process.kill()


class Tab:
    def __init__(self, context, url, folder):
        self.page, self.folder = context.new_page(), folder
        self.page.goto(url)
        self.page.wait_for_selector("canvas[data-frame]")
        self.clock, self.r0 = self.page.locator(".pw-clock"), self.page.locator(".pw-r0 b")

    def control(self, label):
        return self.page.get_by_label(label, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    @contextmanager
    def answered(self):
        """Waits until the server has answered the change made in the block."""
        before = self.page.locator(".pw-setup").get_attribute("data-changes")
        yield
        self.page.wait_for_selector(f'.pw-setup:not([data-changes="{before}"])')

    def type(self, label, text):
        with self.answered():
            self.control(label).fill(text)
            self.control(label).press("Enter")

    def upload(self, name, content):
        with self.answered():
            self.control("Network file").set_input_files({"name": name, "mimeType": "", "buffer": content})

    def download(self, what):
        with self.page.expect_download() as started:
            self.button(f"Download {what}").click()
        path = self.folder / started.value.suggested_filename
        started.value.save_as(path)
        return path


@pytest.mark.filterwarnings("ignore::meanfield.errors.Notice")
def test_the_page_works_from_end_to_end_with_no_error_and_no_request_beyond_loopback(
    browser, server, tmp_path, cli
):
    from playwright.sync_api import expect

    faults, requests = [], []
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE)
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda request: requests.append(request.url))
    context.on("page", lambda page: page.on("websocket", lambda socket: requests.append(socket.url)))
    tab = Tab(context, server.url, tmp_path)
    page = tab.page

    # The user's scenario opens, with their text as text. It steps.
    expect(page.locator(".pw-legend")).to_contain_text(MARKUP)
    expect(tab.r0).to_have_text("2.000")
    tab.button("Step").click()
    expect(tab.clock).to_contain_text("unit 1 of 100,000")

    # Play at its fastest answers a slider and Pause, long before the end of the run.
    page.get_by_role("slider", name="Play Interval (ms)").press("Home")
    expect(page.get_by_role("slider", name="Play Interval (ms)")).to_have_attribute("aria-valuenow", "1")
    tab.button("▶").click()
    expect(tab.clock).to_contain_text(re.compile(r" ([2-9]\d|[\d,]{3,}) of"))
    tab.control("beta").fill("0.5")
    expect(tab.r0).to_have_text("5.000")
    tab.button("❚❚").click()
    expect(tab.button("Step")).to_be_enabled()
    tab.button("Step").click()
    results = pd.read_csv(tab.download("results"))
    assert results["parameters.beta"].unique().tolist() == [0.2, 0.5]
    scenario = abm.scenario(tab.download("scenario"), until=results["time"].max(), replicates=1)
    assert abm.simulate(scenario, workers=1).counts.ravel().tolist() == results["count"].tolist()

    # A second tab has its own model, and Reset keeps the slider.
    other = Tab(context, server.url.partition("?")[0], tmp_path)
    expect(other.r0).to_have_text("2.000")
    expect(other.clock).to_contain_text(AT_THE_START)
    other.page.close()
    tab.button("Reset").click()
    expect(tab.clock).to_contain_text(AT_THE_START)
    expect(tab.control("beta value")).to_have_value("0.5")

    for name in papers.names():
        model = papers.load(name)
        with tab.answered():
            tab.control("Model").select_option(name)
        expect(page.locator(".pw-legend td b")).to_have_text(list(model.classes))
        words = [f"{key}{'†' * (key in model.assumed)}" for key in model.parameters]
        expect(page.locator(".pw-words b")).to_have_text(words)
        tab.button("Step").click()
        expect(tab.clock).to_contain_text(f"{model.time_unit} {model.until / 100:g} of")
        expect(page.get_by_role("alert")).to_have_count(0)

    # Bad input is a message, and the page carries on.
    tab.type("People", "lots")
    expect(page.get_by_role("alert")).to_contain_text('not "lots"')
    expect(tab.control("People")).to_have_value("300")
    tab.upload("bad{{ 6 + 7 }}.graphml", b"<graphml><graph><node")
    expect(page.get_by_role("alert")).to_contain_text("bad{{ 6 + 7 }}.graphml")
    ties = "".join(f"<b>{i}</b>,<b>{(i + step) % 30}</b>\n" for i in range(30) for step in (1, 5))
    tab.upload("friends.csv", f"source,target\n{ties}".encode())
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator(".pw-network")).to_contain_text("30 people, 60 ties.")

    # A run ends by itself, and a change of settings then lets it play again.
    tab.button("▶").click()
    expect(tab.clock).to_contain_text("the end")
    page.mouse.move(*page.evaluate(PAINTED))
    expect(page.get_by_role("tooltip")).to_contain_text(re.compile(r"Person <b>\d+</b>.*4 contacts: ", re.S))
    shown = [int(text) for text in page.locator(".pw-count").all_inner_texts()]
    zipfile.ZipFile(tab.download("scenario")).extractall(tmp_path / "unzipped")
    run = cli("run", tmp_path / "unzipped", "--set", "run.replicates=1", "--workers", 1, "--json").json
    assert [round(shares[-1] * 30) for shares in run["mean"].values()] == shown
    tab.type("Seed", "2")
    expect(tab.clock).to_contain_text(AT_THE_START)

    tab.button("Validate").click()
    expect(page.locator(".pw-validation b")).to_have_text(re.compile("agrees|differs|undecided"))
    report = tab.download("report").read_text(encoding="utf-8")
    assert page.locator(".pw-validation b").inner_text() in report and "friends.csv" in report

    # A programme, the figures, and Play in reach on a narrow screen.
    with tab.answered():
        tab.button("Add programme").click()
    expect(page.locator(".pw-effect")).to_contain_text("with no programme")
    expect(page.locator(".pw-validation")).to_contain_text("changed since")
    tab.control("Format of figures").select_option("pdf")
    assert all(tab.download(what).read_bytes().startswith(b"%PDF") for what in ("chart", "network"))
    for width in (390, 1024):
        page.set_viewport_size({"width": width, "height": 768})
        expect(tab.button("▶")).to_be_in_viewport()
        assert page.locator(".pw-legend td").first.bounding_box()["width"] > 140

    assert faults == []
    address = urllib.parse.urlsplit(server.url).netloc
    own = (f"http://{address}/", f"ws://{address}/", f"blob:http://{address}/", "data:")
    assert len(requests) > 5 and [url for url in requests if not url.startswith(own)] == []
    sockets = psutil.Process(server.pid).net_connections()
    assert {end.ip for one in sockets for end in (one.laddr, one.raddr) if end} == {"127.0.0.1"}

    # Ctrl-C stops the server in the middle of a run.
    tab.button("▶").click()
    expect(tab.clock).not_to_contain_text(AT_THE_START)
    server.send_signal(signal.SIGINT)
    assert server.wait(PATIENCE / 1000) == 0
    assert "Traceback" not in (tmp_path / "server.log").read_text()
