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


def test_with_patience_a_quiet_state_is_still_stamped_and_a_late_request_is_dropped():
    done = []

    async def ask_at_three_ages(page):
        stamps = []
        for _ in range(2):
            await page.socket.send_str("next")
            stamps.append((await page.socket.receive_json(timeout=60))["stamp"])
        for action, shift in (("late", -61), ("early", 600), ("fresh", 0)):
            await page.ask(action, stamp=stamps[-1] + shift)
        await page.ask("unstamped")
        await page.ask("late", stamp=stamps[-1] - 61)
        return stamps, [await page.socket.receive_json(timeout=60) for _ in range(3)]

    app = web.Application()
    Channel(dict, lambda request: done.append(request["do"]), patience=60).mount(app)
    with serve("mixer", app, "127.0.0.1", 0) as site:
        stamps, answers = as_page(site.link, ask_at_three_ages)
    assert stamps[0] < stamps[1]
    assert all("dropped" in answer["refused"] for answer in answers)
    assert done == ["fresh", "unstamped"]
