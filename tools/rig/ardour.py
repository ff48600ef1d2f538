"""Ardour 7 without a screen, with a home folder of its own. It needs Debian's package `ardour`."""

import json
import os
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import soundfile

_LIBRARIES = "/usr/lib/ardour7"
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

    def save_session(self, audio, **settings):
        """Run ardour_session.lua, and put (frames, 2) of audio on its first track."""
        settings |= {"FOLDER": str(self._session), "SAMPLERATE": self._samplerate}
        script = "".join(f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
        script += Path(__file__).with_name("ardour_session.lua").read_text()
        (self._home / "build.lua").write_text(script)
        self._run("ardour7-lua", self._home / "build.lua")
        # Only Ardour's editor can import audio, so that goes straight into the saved session.
        tree = ElementTree.parse(self._session / "session.ardour")
        self._add_audio(tree.getroot(), audio)
        for automation in tree.iterfind(".//AutomationList[events]"):
            automation.set("state", "Play")
        for panner in tree.iterfind(".//PannerShell"):
            panner.set("bypassed", "1")  # It would mix the plug-in's outputs.
        tree.write(self._session / "session.ardour")

    def render(self):
        """Open the saved session, and export its master."""
        target = self._home / "render.wav"
        target.unlink(missing_ok=True)
        self._run("ardour7-export", "-b", "float", "-o", target, self._session, "session")
        return soundfile.read(target, dtype="float32")[0]

    def _add_audio(self, root, audio):
        end = f"a{len(audio) * _TICKS_PER_SECOND // self._samplerate}"
        folder = self._session / "interchange/session/audiofiles"
        region = {"name": "band", "id": "9002", "type": "audio", "channels": "2"}
        region |= {"start": "a0", "length": f"{end}@a0", "opaque": "1"}
        region |= {"fade-in-active": "0", "fade-out-active": "0"}
        for side, samples in enumerate(audio.T):
            name, number = f"band-{side}.wav", str(9000 + side)
            soundfile.write(folder / name, samples, self._samplerate, "FLOAT")
            source = {"name": name, "id": number, "type": "audio", "channel": "0", "flags": ""}
            ElementTree.SubElement(root.find("Sources"), "Source", source)
            region |= {f"source-{side}": number, f"master-source-{side}": number}
        playlist = root.find(".//Route[@name='band']").get("audio-playlist")
        ElementTree.SubElement(root.find(f".//Playlist[@id='{playlist}']"), "Region", region)
        span = {"id": "9003", "name": "session", "start": "a0", "end": end}
        ElementTree.SubElement(root.find("Locations"), "Location", span, flags="IsSessionRange")
        root.set("id-counter", "9100")

    def _run(self, *words):
        done = subprocess.run(
            words, env=self._environment, capture_output=True, text=True, timeout=300
        )
        if done.returncode:
            raise RuntimeError(f"{words[0]} failed:\n{done.stdout}{done.stderr}")
