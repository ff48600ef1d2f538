"""Touches that go through Chromium's own input, so that it scrolls and cancels as on a phone."""

import time

_FRAME_SECONDS = 1 / 60


class Finger:
    """Each event carries its own time, so a gesture is the same however busy the machine is."""

    def __init__(self, page):
        self._page, self._session = page, page.context.new_cdp_session(page)
        self._time = 0.0

    def send(self, kind, *points, after=_FRAME_SECONDS):
        self._time += after
        touches = [{"x": x, "y": y, "id": number} for number, (x, y) in points]
        event = {"type": f"touch{kind}", "touchPoints": touches, "timestamp": self._time}
        self._session.send("Input.dispatchTouchEvent", event)

    def land(self, at):
        self._time = max(self._time, time.time())
        self.send("Start", (0, at))

    def stroke(self, start, *offsets, rest=0.0):
        """Land, rest, go through places counted from `start`, and lift."""
        self.land(start)
        self._time += rest
        for right, down in offsets:
            self.send("Move", (0, (start[0] + right, start[1] + down)))
        self.send("End")

    def swipe(self, start, right, down, rest=0.0, steps=4):
        shares = [step / steps for step in range(1, steps + 1)]
        self.stroke(start, *((right * share, down * share) for share in shares), rest=rest)

    def tap(self, at):
        self.stroke(at)


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
