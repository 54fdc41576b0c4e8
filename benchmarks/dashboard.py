"""What the dashboard costs a browser: CPU on each view, and memory over many updates and changes of view.

python -m benchmarks.dashboard [ROUNDS]
"""

import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import PIPETWIN
from tests.twin.web.dashboard.conftest import CHROMIUM_FLAGS

VIEWS = ("line", "stations", "alarms", "trends", "diagnosis", "health")
SECONDS = 10
UPDATES = 200  # of the line view in a round, which at the stream's pace would take 100 s

HURRY = """async (count) => {
    const { refresh, store } = await import("/static/js/store.js");
    for (let update = 0; update < count; update += 1) {
        store.state = structuredClone(store.state);
        store.twin = { ...store.twin, pressure: store.twin.pressure.map((each) => each + 1e3 * Math.random()) };
        refresh();
        await new Promise(requestAnimationFrame);
    }
}"""


@contextmanager
def demo_link():
    command = [*PIPETWIN, "demo", "--listen", "127.0.0.1:0", "--scenario", "steady", "--speed", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as demo:
        try:
            yield next(line.strip() for line in demo.stdout if "http://" in line)
        finally:
            demo.terminate()


def show(page, view, milliseconds):
    page.evaluate("view => location.hash = `#/${view}`", view)
    page.wait_for_timeout(milliseconds)


def measure_cpu(page, browser):
    def used():
        return sum(process["cpuTime"] for process in browser.send("SystemInfo.getProcessInfo")["processInfo"])

    for view in VIEWS:
        show(page, view, 3000)
        before = used()
        page.wait_for_timeout(1000 * SECONDS)
        print(f"{view:10} {100 * (used() - before) / SECONDS:4.1f} % of a core")


def measure_memory(page, tab, rounds):
    tab.send("Performance.enable")
    for done in range(1, rounds + 1):
        for view in (*VIEWS, "line"):
            show(page, view, 400)
        page.evaluate(HURRY, UPDATES)
        tab.send("HeapProfiler.collectGarbage")
        found = {each["name"]: each["value"] for each in tab.send("Performance.getMetrics")["metrics"]}
        heap, nodes, listeners = found["JSHeapUsedSize"] / 1e6, found["Nodes"], found["JSEventListeners"]
        print(f"{done * UPDATES:5} updates: heap {heap:.1f} MB, {nodes} nodes, {listeners} listeners", flush=True)


def main(rounds=10):
    with demo_link() as link, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(link)
        page.locator(".js-plotly-plot").wait_for()
        measure_cpu(page, browser.new_browser_cdp_session())
        measure_memory(page, page.context.new_cdp_session(page), rounds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
