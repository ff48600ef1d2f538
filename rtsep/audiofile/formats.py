"""The formats that can be written. Light to import, since the command line lists them."""

from dataclasses import dataclass, field, replace

from rtsep.errors import UsageError


@dataclass(frozen=True)
class Format:
    """How to store audio.

    `container` and `codec` are libsndfile's names (FFmpeg's for MP4). `bits` is set for integer
    samples. A codec that knows only some sample rates lists them in `rates`. `bitrate` is in bits
    a second, for all the channels of a track; without one, a lossy codec has its usual quality.
    """

    extension: str
    container: str
    codec: str
    bits: int | None = None
    rates: tuple[int, ...] = ()
    max_channels: int = 1024
    # A format's text is part of the fingerprints that results have recorded.
    bitrate: int | None = field(default=None, repr=False)

    @property
    def is_lossy(self) -> bool:
        return self.bits is None and self.codec != "FLOAT"

    def bitrates(self, samplerate: int, channels: int) -> tuple[int, int]:
        """The lowest and the highest that a lossy codec takes. Vorbis comes as near as it can."""
        rate = self.rate_for(samplerate)
        if self.container == "MP3":
            return _mp3_bitrates(rate)[0], _mp3_bitrates(rate)[-1]
        return 8000 * channels, channels * (6 * rate if self.codec == "aac" else 256_000)

    def at_bitrate(self, bitrate: int, samplerate: int, channels: int) -> Format:
        """With the nearest bit rate that the codec has. Of MP3's steps, that is the next up."""
        lowest, highest = self.bitrates(samplerate, channels)
        bitrate = min(max(bitrate, lowest), highest)
        if self.container == "MP3":
            steps = _mp3_bitrates(self.rate_for(samplerate))
            bitrate = next(step for step in steps if step >= 0.98 * bitrate)
        return replace(self, bitrate=bitrate)

    def rate_for(self, samplerate: int) -> int:
        """Return the rate that audio at `samplerate` is stored at: the next one up, if any."""
        return min((r for r in self.rates if r >= samplerate), default=0) or max(
            self.rates, default=samplerate
        )


_OPUS_RATES = (8000, 12000, 16000, 24000, 48000)
_MP3_RATES = (*_OPUS_RATES, 11025, 22050, 32000, 44100)

FORMATS = {
    "wav": Format("wav", "WAV", "FLOAT"),
    "wav24": Format("wav", "WAV", "PCM_24", 24),
    "wav16": Format("wav", "WAV", "PCM_16", 16),
    "flac": Format("flac", "FLAC", "PCM_24", 24, max_channels=8),
    "flac16": Format("flac", "FLAC", "PCM_16", 16, max_channels=8),
    "aiff": Format("aiff", "AIFF", "PCM_24", 24),
    "aiff16": Format("aiff", "AIFF", "PCM_16", 16),
    "ogg": Format("ogg", "OGG", "VORBIS", max_channels=8),
    "opus": Format("opus", "OGG", "OPUS", rates=_OPUS_RATES, max_channels=8),
    "mp3": Format("mp3", "MP3", "MPEG_LAYER_III", rates=_MP3_RATES, max_channels=2),
    "m4a": Format("m4a", "MP4", "aac", rates=(*_MP3_RATES, 64000, 88200, 96000), max_channels=6),
    "alac": Format("m4a", "MP4", "alac", 24, max_channels=6),
}
# Native Instruments' format: a stereo track of the whole, and one for each of four stems.
STEM_FILE = Format("stem.mp4", "MP4", "aac", rates=(44100, 48000), max_channels=10)
STEMS_IN_FILE = 4
EMPTY_STEM = "(empty)"  # the name of a silent track that only makes up the four
_SAME_ONLY = ("caf", "w64", "au")
EXTENSIONS = (
    STEM_FILE.extension,
    *dict.fromkeys(f.extension for f in FORMATS.values()),
    *_SAME_ONLY,
)
_ALIASES = {"wav32": "wav", "float": "wav", "flac24": "flac", "aiff24": "aiff", "aif": "aiff"}
_ALIASES |= {"wave": "wav", "vorbis": "ogg", "aac": "m4a"}
_BY_CODEC = {"vorbis": "ogg", "opus": "opus", "mp3": "mp3", "aac": "m4a", "alac": "alac"}


def format_named(name: str) -> Format:
    """Look a format up by its name or extension, in any letter case."""
    key = name.strip().lower().lstrip(".").replace("-", "")
    try:
        return FORMATS[_ALIASES.get(key, key)]
    except KeyError:
        raise UsageError(
            f"there is no audio format called '{name}'. Choose from {', '.join(FORMATS)}."
        ) from None


def format_like(container: str, codec: str, bits: int | None) -> Format:
    """Return an input's own format or, where that cannot be written, one that loses nothing."""
    container, codec = container.lower(), codec.lower()
    if codec in _BY_CODEC:
        return FORMATS[_BY_CODEC[codec]]
    if bits is None or bits > 24:
        return FORMATS["wav"]
    depth = 16 if bits <= 16 else 24
    if container in _SAME_ONLY:
        return Format(container, container.upper(), f"PCM_{depth}", depth)
    family = "flac" if "flac" in (container, codec) else "aiff" if container == "aiff" else "wav"
    return format_named(f"{family}{depth}")


def _mp3_bitrates(samplerate: int) -> list[int]:
    if samplerate >= 32000:
        steps = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320]
    else:
        steps = [*range(8, 65, 8), *(range(80, 161, 16) if samplerate >= 16000 else ())]
    return [1000 * step for step in steps]
