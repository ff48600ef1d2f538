"""From what people type, and editors make of it, to TOML. Lines keep their numbers.

A value that TOML cannot read is put in quotes, for whoever knows its kind to read as a flag.
"""

import json
import re
import tomllib

from rtsep.util.typed import MINUS_SIGNS

# Nobody types a longer one, and searching it for quotes could take minutes.
_LONGEST_LINE = 1000
_DOUBLE, _SINGLE = "\u201c\u201d\u201e\u00ab\u00bb", "\u2018\u2019\u201a"
_STRING = r""""(?:\\.|[^"\\\n])*"|'[^'\n]*\'"""
# A quote opens a string only where a word may begin, unlike the one in "Bob's".
_TOKENS = re.compile(
    rf"""(?P<kept>"{{3}}.*?"{{3}}|'{{3}}.*?'{{3}}|#[^\n]*|(?<!\w)'[^'\n]*')"""
    rf"""|(?P<basic>"(?:\\[^\n]|[^"\\\n])*")"""
    rf"""|["{_DOUBLE}](?P<curled>[^"{_DOUBLE}\n]*)["{_DOUBLE}]"""
    rf"""|(?<!\w)['{_SINGLE}](?P<single>[^\n]*?)['{_SINGLE}](?!\w)"""
    r"|(?P<word>(?<![\w./\\-])(?:true|false|inf)(?![\w./\\-]))"
    rf"|(?P<minus>[{MINUS_SIGNS}](?=[\d.,]|inf))|(?P<space>[^\S\n\t ])|[\u200b-\u200f\u2060]",
    re.IGNORECASE | re.DOTALL,
)
_UP_TO_COMMENT = re.compile(rf"(?:{_STRING}|[^#])*+")
_ASSIGNMENT = re.compile(rf"""(\s*)((?:{_STRING}|[^="\[\]{{}}])++)=\s*(.*)""")
_HEADING = re.compile(r"(\s*\[+)([^\[\]=,]+)(\]+)")
_PLAIN_KEY = re.compile(rf"[A-Za-z\d_-]+|{_STRING}")


def as_toml(text: str) -> str:
    if max(map(len, text.split("\n"))) > _LONGEST_LINE:
        return text
    text = _TOKENS.sub(_tidied, text)
    if _is_toml(text):
        return text
    lines, depth, is_quoted = [], 0, False
    for line in text.split("\n"):
        code = without_comment(line).rstrip()
        # What belongs to a value of several lines is left as it is.
        fixed = code if depth > 0 or is_quoted or _is_toml(code) else _repaired(code)
        lines.append(fixed + line[len(code) :])
        is_quoted ^= bool((line.count('"""') + line.count("'''")) % 2)
        bare = "" if is_quoted else re.sub(_STRING, "", fixed)
        depth += bare.count("[") - bare.count("]")
    return "\n".join(lines)


def without_comment(line: str) -> str:
    found = _UP_TO_COMMENT.match(line[:_LONGEST_LINE])
    return found[0] if found else line


def explain_mistake(text: str, complaint: str) -> str:
    """Quote the line that the parser stopped at, and say what to write."""
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", complaint)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    if "Unclosed array" in complaint or not place:
        opened = [
            n for n, line in enumerate(lines[:number], 1) if line.count("[") > line.count("]")
        ]
        number = opened[-1] if opened else number
    line = without_comment(lines[number - 1]).strip()
    pair = re.fullmatch(r"([\w./-]+)(?:\s*:\s*|\s+)([^=]+)", line)
    if re.search("twice|overwrite|redefine|mutate|Duplicate", complaint):
        cure = "That is there twice. Keep one" + ", with all its keys" * line.startswith("[")
    elif re.sub(_STRING, "", line).count('"') or line.count("'") % 2:
        cure = 'Put a quote at each end of the text, like "this"'
    elif line.count("[") != line.count("]"):
        cure = "Close each [ with a ]"
    elif line.endswith("="):
        cure = "Write a value after the =, or remove the line"
    elif line.startswith((";", "//")):
        cure = "Begin a comment with #"
    elif pair:
        cure = f"Write {pair[1]} = {pair[2]:.60}, or begin a comment with #"
    else:
        cure = 'Write it like key = "text", key = -3.5 or key = [1, 2], or begin a comment with #'
    return f"cannot read line {number}: {line:.80}. {cure}"


def _tidied(token: re.Match[str]) -> str:
    kind = token.lastgroup
    text = token[kind] if kind else ""
    if kind == "basic":
        # In "C:\new\takes", the backslashes are meant as they stand.
        has_path = "\\" in re.sub(r'\\(["\\]|u[0-9a-fA-F]{4}|U0[0-9a-fA-F]{7})', "", text)
        return _quoted(text[1:-1]) if has_path else text
    if kind in ("curled", "single"):
        return _quoted(text)
    return {"word": text.lower(), "minus": "-", "space": " "}.get(kind or "", text)


def _repaired(code: str) -> str:
    if code.startswith("```"):  # copied along with an example
        return ""
    if heading := _HEADING.fullmatch(code):
        return heading[1] + _key(heading[2]) + heading[3]
    if not (assignment := _ASSIGNMENT.fullmatch(code)) or code.lstrip().startswith((";", "//")):
        return code
    indent, key, value = assignment.groups()
    return f"{indent}{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    parts = (part.strip() for part in re.findall(rf"\s*(?:{_STRING})\s*|[^.]+", key))
    return ".".join(part if _PLAIN_KEY.fullmatch(part) else _quoted(part) for part in parts)


def _value(value: str) -> str:
    # A comma or semicolon at the end is a habit from other languages.
    if value.count("[") == value.count("]"):
        value = value.rstrip(",; ")
    if not value or _is_toml(f"it = {value}"):
        return value
    if value.startswith("[") and value.endswith("]") and "{" not in value:
        items = re.findall(rf"\s*(?:{_STRING})|[^,]+", value[1:-1])
        plain = (item.strip() for item in items if item.strip())
        return (
            f"[{', '.join(item if _is_toml(f'it = {item}') else _quoted(item) for item in plain)}]"
        )
    if re.fullmatch(rf"(?:{_STRING})(?:\s*,\s*(?:{_STRING}))+", value):
        return f"[{value}]"
    return value if value[0] in "[{'" or '"' in value else _quoted(value)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError, RecursionError:
        return False
    return True
