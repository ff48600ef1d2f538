"""What each format calls a field of text."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from rtsep.util.text import as_text


class Names(NamedTuple):
    ffmpeg: str = ""  # where that is neither the field's own name nor its ID3 frame
    id3: str = ""
    mp4: str = ""
    riff: str = ""


# A field that is not listed is written under its own name, wherever a format allows that.
FIELDS = {
    "TITLE": Names("", "TIT2", "©nam", "INAM"),
    "ARTIST": Names("", "TPE1", "©ART", "IART"),
    "ALBUM": Names("", "TALB", "©alb", "IPRD"),
    "ALBUMARTIST": Names("album_artist", "TPE2", "aART"),
    "TRACKNUMBER": Names("track", "TRCK", "trkn", "IPRT"),
    "DISCNUMBER": Names("disc", "TPOS", "disk"),
    "DATE": Names("", "TDRC", "©day", "ICRD"),
    "GENRE": Names("", "TCON", "©gen", "IGNR"),
    "COMMENT": Names("", "COMM", "©cmt", "ICMT"),
    "LYRICS": Names("", "USLT", "©lyr"),
    "COMPOSER": Names("", "TCOM", "©wrt"),
    "COPYRIGHT": Names("", "TCOP", "cprt", "ICOP"),
    "GROUPING": Names("", "TIT1", "©grp"),
    "COMPILATION": Names("", "TCMP", "cpil"),
    "DESCRIPTION": Names("", "", "desc"),
    "BPM": Names("tmpo", "TBPM", "tmpo"),
    "INITIALKEY": Names("initial_key", "TKEY"),
    "ISRC": Names("", "TSRC"),
    "PUBLISHER": Names("", "TPUB"),
    "PERFORMER": Names("", "TPE3"),
    "REMIXER": Names("", "TPE4"),
    "LYRICIST": Names("", "TEXT"),
    "SUBTITLE": Names("", "TIT3"),
    "MOOD": Names("", "TMOO"),
    "MEDIA": Names("", "TMED"),
    "LANGUAGE": Names("", "TLAN", "", "ILNG"),
    "ENGINEER": Names("ieng", "", "", "IENG"),
    "KEYWORDS": Names("ikey", "", "keyw", "IKEY"),
    "SUBJECT": Names("isbj", "", "", "ISBJ"),
    "ENCODEDBY": Names("encoded_by", "TENC", "", "ITCH"),
    "ORIGINALDATE": Names("tory", "TDOR"),
    "ORIGINALARTIST": Names("", "TOPE"),
    "ORIGINALALBUM": Names("", "TOAL"),
    "RELEASEDATE": Names("", "TDRL"),
    "DISCSUBTITLE": Names("", "TSST"),
    "OWNER": Names("", "TOWN"),
    "TITLESORT": Names("sort_name title-sort", "TSOT", "sonm"),
    "ARTISTSORT": Names("sort_artist artist-sort", "TSOP", "soar"),
    "ALBUMSORT": Names("sort_album album-sort", "TSOA", "soal"),
    "ALBUMARTISTSORT": Names("sort_album_artist", "TSO2", "soaa"),
    "COMPOSERSORT": Names("sort_composer", "TSOC", "soco"),
}
_BY_OTHER_NAME = {
    other.upper(): field
    for field, names in FIELDS.items()
    for other in [*names.ffmpeg.split(), names.id3]
}
# True of the input's own bytes or loudness alone, or carried in another way.
_LEFT_BEHIND = re.compile(
    r"ENCODER.*|REPLAYGAIN_.*|R128_.*|MP3GAIN_.*|ITUN(NORM|SMPB|PGAP|MOVI|ES_CDDB.*)|ACOUSTID_.*"
    r"|ACCURATERIP.*|MD5|TLEN|TSIZ|TFLT|TSSE|DURATION.*|BPS.*|NUMBER_OF_.*|_STATISTICS_.*"
    r"|M(AJOR_BRAND|INOR_VERSION)|COMPATIBLE_BRANDS|HANDLER_NAME|VENDOR_ID|CREATION_TIME|TIMECODE"
    r"|GAPLESS_PLAYBACK|ENCODING PARAMS|COM\..*|ID3V2_PRIV\..*|WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
    r"|.*UMID|CODING_HISTORY|(.*_)?UID|OPERATIONAL_PATTERN_UL|WMFSDK.*|ISVBR|PEAKVALUE|AVERAGELEVEL"
    r"|COMPANY_NAME|PRODUCT_.*|TOOLKIT_.*|APPLICATION_PLATFORM|MODIFICATION_DATE"
)


def named_fields(tags: Mapping[str, str]) -> dict[str, str]:
    """From the tags as FFmpeg gives them to the fields that are true of a stem too."""
    fields = {}
    for key, text in tags.items():
        name = re.sub(r"^(LYRICS|COMMENT)-(.*-)?[A-Z]{3}$", r"\1", as_text(key).upper())
        if name and text.strip() and not _LEFT_BEHIND.fullmatch(name):
            # Taggers look for names like "MusicBrainz Album Id" in that very spelling.
            fields[as_text(key) if " " in name else _BY_OTHER_NAME.get(name, name)] = as_text(text)
    return fields


def numbered_of(fields: Mapping[str, str], name: str) -> str:
    """A field's text, with a track or disc as "3/12" where the total is a field of its own."""
    kind, text = name.removesuffix("NUMBER"), fields[name]
    total = kind != name and (fields.get(f"{kind}TOTAL") or fields.get(f"TOTAL{kind}S"))
    return f"{text}/{total}" if total and "/" not in text else text
