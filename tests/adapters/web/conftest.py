import aiohttp
import pytest

from thetawatt.adapters.web.server import WebServer


@pytest.fixture
def monitors():
    return {}


@pytest.fixture
async def server(monitors):
    server = WebServer("127.0.0.1", 0, monitors)
    await server.start()
    yield server
    await server.stop()


@pytest.fixture
async def client(server):
    async with aiohttp.ClientSession(server.url) as client:
        yield client
