"""What a user does to a page, through Playwright."""

import base64

_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, encoded] of Object.entries(files)) {
    const bytes = Uint8Array.from(atob(encoded), (byte) => byte.charCodeAt(0));
    dataTransfer.items.add(new File([bytes], name));
  }
  dispatchEvent(new DragEvent("drop", {dataTransfer}));
}"""


def press(page, *keys):
    """Real key presses. `fill` and `select_option` would pass a form that swallows them."""
    for key in keys:
        page.keyboard.press(key)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def point_in(locator, across=0.5):
    box = locator.bounding_box()
    return box["x"] + across * box["width"], box["y"] + box["height"] / 3


def drop(page, files):
    """`files` has the bytes for each name."""
    page.evaluate(_DROP, {name: base64.b64encode(data).decode() for name, data in files.items()})


def drop_from_disk(page, *paths):
    """As from the desktop, which is the only way to drop a folder."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 200, "y": 200, "data": data})
