"""The page's canvas against Mesa's stock network drawer, in headless Chromium.

    python benchmarks/page_speed.py [PEOPLE]

Each server is up before the clock starts. The first picture is timed from opening the page, so it
includes loading Solara's scripts, making the model and laying out the network. A frame is timed from
a click on Step until the new picture has been painted. Needs the test extra and Chromium on PATH.
"""

import json
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from playwright.sync_api import sync_playwright

import abm

FRAMES = 9
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
SERVE_STOCK = """
import json, sys
from abm.mesa_model import MesaModel
from abm.page.server import listen, run_app
import mesa.visualization
MesaModel(sys.argv[2]).step()
run_app(sys.argv[1], listen(0), lambda url: print(json.dumps({"url": url}), flush=True))
"""
OUR_PICTURE = "() => document.querySelector('canvas[data-frame]')?.dataset.frame"
STOCK_PICTURE = """() => {
  const image = document.querySelector('img.widget-image');
  return image && image.complete && image.naturalWidth ? image.src : undefined;
}"""
TIME_A_FRAME = """async () => {
  const picture = PICTURE, painted = () => new Promise(requestAnimationFrame);
  const before = picture(), start = performance.now();
  [...document.querySelectorAll('button')].find((button) => /^step$/i.test(button.innerText.trim())).click();
  while ([before, undefined].includes(picture())) await painted();
  await painted();
  return (performance.now() - start) / 1000;
}"""


@contextmanager
def server(arguments, scenario):
    environment = {**os.environ, "PAGE_SPEED_SCENARIO": scenario}
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    )
    try:
        yield json.loads(process.stdout.readline())["url"]
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait()


def measure(browser, url, picture):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    start = time.perf_counter()
    page.goto(url)
    page.wait_for_function(picture, timeout=0, polling=50)
    first = time.perf_counter() - start
    frames = []
    for _ in range(FRAMES):
        page.wait_for_timeout(500)
        frames.append(page.evaluate(TIME_A_FRAME.replace("PICTURE", picture)))
    page.close()
    return first, statistics.median(frames)


def main(people):
    network = {"kind": "watts-strogatz", "mean_degree": 10}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        scenario = str(Path(folder, "scenario.toml"))
        Path(scenario).write_text(
            abm.scenario("jeddah-workout", size=people, network=network, seed=1).to_toml()
        )
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        command = ["serve", scenario, "--port", "0", "--no-open", "--json"]
        with server(["-c", "from peerweight.cli import main; main()", *command], scenario) as url:
            ours = measure(browser, url, OUR_PICTURE)
        with server(
            ["-c", SERVE_STOCK, str(Path(__file__).with_name("stock_page.py")), scenario], scenario
        ) as url:
            stock = measure(browser, url, STOCK_PICTURE)
    print(f"{people:,} people with 10 contacts each, Mesa {metadata.version('mesa')}; seconds")
    print(f"{'':24}{'stock':>9}{'peerweight':>12}{'times sooner':>14}")
    for name, theirs, mine in zip(("first picture", f"frame, median of {FRAMES}"), stock, ours, strict=True):
        print(f"{name:24}{theirs:9.3f}{mine:12.3f}{theirs / mine:14.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000)
