"""A table of controls like a session's, with no engine behind it."""

from rtsep.engine.controls import SILENT_DB, Control, Controls


def control_table(sources=("vocals", "drums", "bass")):
    def idle(_value):
        pass

    controls = Controls(sources)
    for strip in [*range(1, len(sources) + 1), "master"]:
        controls.add([Control(f"{strip}/gain", "fader", idle, SILENT_DB, 12.0)])
        is_master = strip == "master"
        toggles = ("mute", "bypass", "limiter") if is_master else ("mute", "solo")
        controls.add(Control(f"{strip}/{key}", "toggle", idle) for key in toggles)
        if not is_master:
            controls.add([Control(f"{strip}/arm", "toggle", idle, needs="sound-check")])
            controls.add([Control(f"{strip}/pan", "knob", idle, -1.0, 1.0)])
    controls.add([Control("sound-check", "toggle", idle)])
    controls.add([Control("depth", "knob", idle)])
    controls.add([Control("sharpness", "knob", idle, 0.25, 4.0, 1.0, logarithmic=True)])
    controls.add([Control("record", "toggle", idle)])
    return controls
