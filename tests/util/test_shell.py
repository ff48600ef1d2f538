import json
import subprocess
import sys

import pytest

from rtsep.util.shell import quoted, quoted_for_cmd

WORDS = ["a.wav", "my band", "Zoë's", "a&b^c", "(1),2;3=4", "100%", "%PATH%", "C:\\a b\\", "$x"]


def test_this_system_s_shell_reads_a_quoted_word_back():
    program = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    line = " ".join(map(quoted, program + WORDS))
    assert json.loads(subprocess.check_output(line, shell=True)) == WORDS


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\sets\zoë.rtsep", r"C:\sets\zoë.rtsep"),
        ("Zoë's band", '"Zoë\'s band"'),
        ("my sets\\", '"my sets\\\\"'),
        ("a%PATH%b", '"a"%"PATH"%"b"'),
    ],
)
def test_cmd_gets_double_quotes_only_where_it_needs_them(word, typed):
    assert quoted_for_cmd(word) == typed
