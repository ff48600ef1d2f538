from aiohttp import web

from rtsep.errors import RtsepError
from rtsep.ui.web.channel import Channel
from rtsep.ui.web.server import serve
from tests.support.web_client import as_page


def test_a_slow_page_is_sent_only_the_newest_state_and_only_what_differs():
    state = {"count": 0, "title": "constant"}

    def act(message):
        if message["do"] != "count":
            raise RtsepError("no")
        state["count"] += 1

    async def dawdle(page):
        await page.until(lambda _: True)
        for _ in range(500):
            await page.ask("count")
        await page.ask("something else")
        first = await page.socket.receive_json()
        await page.socket.send_str("next")
        return first, await page.socket.receive_json()

    app = web.Application()
    Channel(state.copy, act).mount(app)
    with serve("mixer", app, "127.0.0.1", 0) as site:
        assert as_page(site.link, dawdle) == ({"refused": "no"}, {"state": {"count": 500}})
