"""Ardour 7 without a screen, with a home folder of its own. It needs Debian's package `ardour`."""

import itertools
import json
import os
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import soundfile

_LIBRARIES = "/usr/lib/ardour7"
_FIRST_ID = 9000  # above all that a script makes
_TICKS_PER_SECOND = 282_240_000  # Ardour's clock for audio


class Ardour:
    def __init__(self, home, samplerate):
        self._home, self._samplerate, self._session = home, samplerate, home / "session"
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(home),
            "LD_LIBRARY_PATH": _LIBRARIES,
            "LV2_PATH": f"{home}/.lv2:/usr/lib/lv2",
        }

    def scan(self, bundle):
        if bundle.suffix == ".vst3":
            time.sleep(1.1)  # The scan's result counts only if it is newer by a whole second.
            self._run(f"{_LIBRARIES}/ardour-vst3-scanner", "-f", bundle)

    def save_session(self, script, tracks, **settings):
        """Have a script build the session, and put (frames, channels) on each of the `tracks`."""
        self.run_script(script, **settings)
        # Only Ardour's editor can import audio, so that goes straight into the saved session.
        tree = ElementTree.parse(self._session / "session.ardour")
        root, numbers = tree.getroot(), map(str, itertools.count(_FIRST_ID))
        for name, audio in tracks.items():
            end = self._add_audio(root, name, audio, numbers)
        span = {"id": next(numbers), "name": "session", "start": "a0", "end": end}
        ElementTree.SubElement(root.find("Locations"), "Location", span, flags="IsSessionRange")
        root.set("id-counter", next(numbers))
        for automation in tree.iterfind(".//AutomationList[events]"):
            automation.set("state", "Play")
        for panner in tree.iterfind(".//PannerShell"):
            panner.set("bypassed", "1")  # It would mix the plug-in's outputs.
        tree.write(self._session / "session.ardour")

    def run_script(self, name, **settings):
        """Run ardour_NAME.lua, with the settings as its global variables."""
        settings |= {"FOLDER": str(self._session), "SAMPLERATE": self._samplerate}
        script = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        script += Path(__file__).with_name(f"ardour_{name}.lua").read_text()
        (self._home / "script.lua").write_text(script)
        self._run("ardour7-lua", self._home / "script.lua")

    def render(self):
        """Open the saved session, and export its master."""
        target = self._home / "render.wav"
        target.unlink(missing_ok=True)
        self._run("ardour7-export", "-b", "float", "-o", target, self._session, "session")
        return soundfile.read(target, dtype="float32")[0]

    def _add_audio(self, root, track, audio, numbers):
        """Return where it ends."""
        end = f"a{len(audio) * _TICKS_PER_SECOND // self._samplerate}"
        folder = self._session / "interchange/session/audiofiles"
        region = {"name": track, "id": next(numbers), "type": "audio"}
        region |= {"channels": str(audio.shape[1]), "start": "a0", "length": f"{end}@a0"}
        region |= {"opaque": "1", "fade-in-active": "0", "fade-out-active": "0"}
        for side, samples in enumerate(audio.T):
            name, number = f"{track}-{side}.wav", next(numbers)
            soundfile.write(folder / name, samples, self._samplerate, "FLOAT")
            source = {"name": name, "id": number, "type": "audio", "channel": "0", "flags": ""}
            ElementTree.SubElement(root.find("Sources"), "Source", source)
            region |= {f"source-{side}": number, f"master-source-{side}": number}
        playlist = root.find(f".//Route[@name='{track}']").get("audio-playlist")
        ElementTree.SubElement(root.find(f".//Playlist[@id='{playlist}']"), "Region", region)
        return end

    def _run(self, *words):
        done = subprocess.run(
            words, env=self._environment, capture_output=True, text=True, timeout=300
        )
        if done.returncode:
            raise RuntimeError(f"{words[0]} failed:\n{done.stdout}{done.stderr}")
