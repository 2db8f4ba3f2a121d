"""A fresh clone's notebooks and the report, in a real browser. scripts/test-browser runs it."""

import hashlib
import json
import os
import secrets
import shutil
import socket
import subprocess
import time

import pytest
from conftest import ROOT
from playwright.sync_api import expect, sync_playwright

from etsso.paper.outputs import REFERENCE, Outputs
from etsso.paper.show.report import report

SCREENSHOTS = ROOT / "runs/browser"
PATIENCE = 240  # seconds, for a busy machine
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
LAB_SETTINGS = {
    "docmanager-extension/plugin": {"autosave": False},  # the checkout's notebooks stay as they are
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # cells out of view are drawn too
}

expect.set_options(timeout=1000 * PATIENCE)


def wait_until(condition, failure):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, failure
        time.sleep(0.3)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The address of a notebook, in a JupyterLab on a folder without runs."""
    home = tmp_path_factory.mktemp("jupyter")
    for plugin, settings in LAB_SETTINGS.items():
        path = home / f"settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    token = secrets.token_hex()
    environment = os.environ | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
    }
    command = [ROOT / "reproduce", "lab", home, "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += [f"--port={port}", "--ServerApp.port_retries=0"]
    command.append("--LabApp.extension_manager=readonly")

    log = home / "lab.log"
    with log.open("w") as output:
        server = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    try:
        wait_until(lambda: "running at" in log.read_text() or server.poll() is not None, log)
        assert server.poll() is None, log.read_text()
        yield lambda name: f"http://127.0.0.1:{port}/doc/tree/{name}.ipynb?token={token}&reset"
    finally:
        server.terminate()
        server.wait(PATIENCE)


@pytest.fixture
def page():
    found = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    assert found, "Install Chromium, or set CHROMIUM to its path."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1366, "height": 1800})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        screenshot(page, "last-page")  # which shows where a failed test stood
        browser.close()


def run_all(page, address, count):
    """Run a notebook as a reader would, and return its panels once they are all drawn."""
    page.goto(address)
    expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle")  # the kernel is connected
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    panels = page.locator(".jp-OutputArea-output.widget-vbox, .jp-OutputArea-output > .widget-vbox")
    expect(panels).to_have_count(count)
    expect(panels.last.locator("img")).to_be_visible()
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    return panels.all()


def pixels(panel):
    """A digest of the picture as the browser has decoded it."""
    copied = """image => image.decode().then(() => {
        const canvas = document.createElement("canvas");
        [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
        canvas.getContext("2d").drawImage(image, 0, 0);
        return canvas.toDataURL();
    }, () => null)"""
    while not (content := panel.locator("img").last.evaluate(copied)):  # it was being replaced
        time.sleep(0.1)
    return hashlib.sha256(content.encode()).hexdigest()


def slider(panel, label):
    return panel.locator(".widget-slider", has_text=label).first


def drag(page, control, share):
    """Pull a slider's handle to a share of its length."""
    control.locator(".noUi-handle").hover()
    track = control.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=2)
    page.mouse.up()


def screenshot(element, name):
    element.screenshot(path=SCREENSHOTS / f"{name}.png")


def test_the_slider_changes_the_picture_of_the_explorer(lab, page):
    explorer, slices = run_all(page, lab("one_run"), 2)
    screenshot(explorer, "explorer")
    screenshot(slices, "slices")

    handle = slider(explorer, "Replications").locator(".noUi-handle")
    first = pixels(explorer)
    handle.press("ArrowRight")
    wait_until(lambda: pixels(explorer) != first, "a step did not change the picture")
    handle.press("ArrowLeft")
    wait_until(lambda: pixels(explorer) == first, "a step back did not restore the picture")

    drag(page, slider(explorer, "Replications"), 1)
    expect(slider(explorer, "Replications")).to_contain_text("1,000")
    wait_until(lambda: pixels(explorer) != first, "dragging did not change the picture")
    screenshot(explorer, "explorer-at-the-end")

    along_x1 = pixels(slices)
    slices.get_by_label("Slice along").select_option("x3")
    wait_until(lambda: pixels(slices) != along_x1, "another axis did not change the picture")

    slices.get_by_label("Experiment").select_option("Ackley")
    expect(slices.get_by_text("Rebuilding eTSSO-QML")).to_be_visible()
    screenshot(page, "rebuilding")
    expect(slices.locator(".progress")).to_be_hidden()

    explorer.get_by_placeholder("or type a path").fill("no such folder")
    page.keyboard.press("Enter")
    expect(explorer).to_contain_text("holds no results")


def test_the_rules_change_the_tables_and_a_cell_leads_to_its_worst_run(lab, page):
    table6, table4, claim, altered = run_all(page, lab("questions"), 4)

    before = table6.locator("table").first.inner_text()
    drag(page, slider(table6, "Threshold on G"), 0)
    expect(table6).to_contain_text("reaches 0.5,")
    expect(table6.locator("table").first).not_to_have_text(before, use_inner_text=True)
    screenshot(table6, "table6")

    before = table4.locator("table").first.inner_text()
    slider(table4, "Radius").locator(".noUi-handle").press("ArrowLeft")
    expect(table4.locator("table").first).not_to_have_text(before, use_inner_text=True)
    worst = table4.locator("table").nth(1).locator("td").first.inner_text()
    table4.get_by_role("button", name="Open the worst").click()
    expect(table4.locator("img").last).to_be_visible()
    assert table4.get_by_label("Run", exact=True).input_value() == worst
    screenshot(table4, "table4")

    before = claim.locator("strong").inner_text()
    claim.get_by_label("Readings").select_option("literal")
    expect(claim.locator("strong")).not_to_have_text(before)
    screenshot(claim, "claim")

    before = pixels(altered)
    altered.get_by_label("Reading").select_option("printed")
    wait_until(lambda: pixels(altered) != before, "another reading did not change the picture")
    screenshot(altered, "altered")


def test_no_table_of_the_report_is_clipped(page, tmp_path):
    shutil.copytree(REFERENCE, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "figures", tmp_path / "figures")
    report(str(tmp_path / "report.html"), str(tmp_path), [])
    page.goto((tmp_path / "report.html").as_uri())

    clipped = page.locator("figure > .scroll").evaluate_all(
        "boxes => boxes.filter(b => b.scrollWidth > b.clientWidth).map(b => b.parentNode.id)"
    )
    page.locator("#table3").evaluate("figure => figure.scrollIntoView()")
    screenshot(page, "report")
    assert clipped == []
    points = Outputs.reference().table("table3").columns[2:]
    expect(page.locator("#table3")).to_contain_text(points[-1])
    expect(page.locator("#table3-published")).to_contain_text("0.264")
    expect(page.locator("#table5-published")).to_contain_text("0.674")
