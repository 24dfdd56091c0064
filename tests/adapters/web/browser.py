"""Opens a page in the system's Chromium."""

import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@asynccontextmanager
async def open_browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not installed")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=_QUIET)
        try:
            yield browser
        finally:
            await browser.close()


@asynccontextmanager
async def new_page(browser, **options):
    """Fails at the end if a script raised or the content security policy was broken."""
    errors = []
    context = await browser.new_context(**options)
    page = await context.new_page()
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda m: _is_our_fault(m) and errors.append(m.text))
    try:
        yield page
    finally:
        await context.close()
    assert errors == []


@asynccontextmanager
async def open_page(**options):
    async with open_browser() as browser, new_page(browser, **options) as page:
        yield page


def _is_our_fault(message):
    return message.type == "error" and not message.text.startswith("Failed to load resource")
