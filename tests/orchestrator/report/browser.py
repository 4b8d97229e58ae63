"""Headless Chromium, driven through its own chromedriver."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync --hide-scrollbars --window-size=1400,1000"
)


def start(profile):
    """None if Chromium or its driver is not on PATH."""
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium, driver = next(filter(None, map(shutil.which, names)), None), shutil.which("chromedriver")
    if not (chromium and driver):
        return None
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (*FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def wait_for(browser, script):
    return WebDriverWait(browser, 120, 0.02).until(lambda _: browser.execute_script(f"return {script}"))


def complaints(browser):
    """Script errors, and any request that the page's own policy had to block."""
    return [each["message"] for each in browser.get_log("browser") if each["level"] == "SEVERE"]


def show(browser, page, fragment=""):
    browser.get("about:blank")
    browser.get(page.resolve().as_uri() + fragment)
    assert complaints(browser) == []
    wait_for(browser, "document.body.dataset.drawn")
    assert complaints(browser) == []
