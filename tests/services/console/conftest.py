import shutil

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.services.console.visitor import sign_in
from tests.services.waiting import PATIENCE


@pytest.fixture
def visitor(stack):
    """Keeps cookies, and has no key."""
    with httpx.Client(base_url=stack.url, timeout=PATIENCE, trust_env=False) as http:
        yield http


@pytest.fixture(scope="module")  # Playwright holds this thread's event loop, which other tests need
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    offline = ["--disable-background-networking", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=offline)


@pytest.fixture
def page(browser, stack, admin_key):
    """Signed in by keyboard. A script error, a breach of the policy or a request to another host fails the test."""
    faults = []
    with browser.new_context(base_url=stack.url) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda asked: asked.url.startswith(stack.url) or faults.append(asked.url))
        page.on("dialog", lambda box: box.accept() if box.type == "confirm" else faults.append(box.message))
        page.goto("/")
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.insert_text(admin_key)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("Batches")
        page.wait_for_load_state()
        yield page
    assert faults == []


@pytest.fixture
def admin(visitor, admin_key):
    sign_in(visitor, admin_key)
    return visitor


@pytest.fixture(scope="session")
def any_cap(client, ensemble):
    """The name of a live model that takes any cap, and never saw the cohort's last subject."""
    client.promote("any-cap", client.add_model(ensemble, "any-cap").version)
    return "any-cap"
