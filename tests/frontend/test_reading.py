import codecs
import os

import pytest

from oscarpy_frontend.c.preprocess.preprocessor import preprocess
from oscarpy_frontend.errors import Error
from oscarpy_frontend.reading import decode, read_source

SOURCE = """\
/* {0} */
#define SUM(a, b) /* {0} */ \\
    ((a) + (b)) // {0}
int first = SUM(1, 2); // it's {0}
char *second = "// '"; /*{0}*/
int third;
"""


def tokens_of(folder, data):
    path = folder / "main.c"
    path.write_bytes(data)
    return [(token.text, token.span.line) for token in preprocess(path).tokens]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("encoding", "comment"),
    [
        *((encoding, "動き探索の表") for encoding in ("utf-8", "utf-8-sig", "euc-jp", "iso2022-jp")),
        *((f"utf-{bits}{order}", "動き 𠮷") for bits in (16, 32) for order in ("", "-le", "-be")),
        ("latin-1", "Größe à côté é"),
        ("cp1252", "“quoted” – é"),  # noqa: RUF001
        ("koi8-r", "поиск движения"),
        # Each of these ends in the byte of a backslash.
        ("shift-jis", "動き探索の表"),
        ("shift-jis", "ﾌﾞﾛｯｸ 可能 ソ"),
        ("shift-jis", "ﾃｱ表"),
        ("big5", "成功"),
        ("gbk", "運動 診"),
    ],
)
def test_any_encoding_reads_like_clean_source(tmp_path, encoding, comment, line_end):
    saved = SOURCE.format(comment).replace("\n", line_end).encode(encoding)
    assert tokens_of(tmp_path, saved) == tokens_of(tmp_path, SOURCE.format("plain").encode())


def test_a_comment_of_a_legacy_file_may_be_utf8_by_chance(tmp_path):
    assert tokens_of(tmp_path, "// 動き\n// ﾃ表\nshown".encode("shift-jis")) == [("shown", 3)]


def test_a_real_backslash_after_a_legacy_character_still_joins_lines(tmp_path):
    for encoding, comment in [("shift-jis", "表\\"), ("shift-jis", "あ\\"), ("latin-1", "é \\")]:
        assert tokens_of(tmp_path, f"// {comment}\nhidden\nshown".encode(encoding)) == [("shown", 3)]


def test_strings_keep_their_bytes():
    data = b'char *s = "caf\xe9 \x93\xae";'
    assert decode(data, "a.c").encode("utf-8", "surrogateescape") == data


@pytest.mark.parametrize("data", [b"a\r\n\x1a", codecs.BOM_UTF8 * 2 + b"a\n", b"a\n\x1a\0\0"])
def test_marks_at_either_end_are_dropped(data):
    assert decode(data, "a.c") == "a\n"


def test_an_empty_file_is_empty():
    assert decode(b"", "a.c") == decode(codecs.BOM_UTF16_LE, "a.c") == ""


@pytest.mark.parametrize("data", [b"\x7fELF\2\1\1" + bytes(99), bytes(range(1, 32)) * 9, b"\xff\xfea\0b"])
def test_binary_data_is_refused(data):
    with pytest.raises(Error, match=r"cannot read a\.c: .*binary"):
        decode(data, "a.c")


def test_what_is_no_readable_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "large").write_bytes(b" " * ((1 << 20) + 1))
    reasons = {"": "a directory", "pipe": "a pipe", "absent": "no such file", "a\0": "name", "large": "1 MB"}
    for name, reason in reasons.items():
        with pytest.raises(Error, match=reason):
            read_source(tmp_path / name, limit=1 << 20)
