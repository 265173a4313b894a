import os
import resource
import signal
import subprocess
import sys

import pytest

from oscarpy.terminal.output import write_files
from oscarpy_frontend.errors import Error


def test_a_link_is_followed_and_a_mode_is_kept(tmp_path):
    (tmp_path / "real").touch(0o640)
    (tmp_path / "link").symlink_to("real")
    write_files({tmp_path / "link": b"new"})
    assert ((tmp_path / "real").read_bytes(), (tmp_path / "real").stat().st_mode & 0o777) == (b"new", 0o640)


def test_a_full_disk_leaves_every_file_as_it_was(tmp_path):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    for name in "ab":
        (tmp_path / name).write_text("old")
    script = (
        "from pathlib import Path; from oscarpy.terminal.output import write_files\n"
        "write_files({Path('a'): b'new', Path('b'): bytes(2000)})"
    )
    words = [sys.executable, "-B", "-c", script]
    done = subprocess.run(words, cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True, check=False)
    assert "cannot write b: File too large" in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (tmp_path / "kept").touch(0o444)
    # The tests may run as root, to whom everything is writable.
    monkeypatch.setattr(os, "access", lambda path, _: bool(os.stat(path).st_mode & 0o200))
    with pytest.raises(Error, match="Permission denied"):
        write_files({tmp_path / "kept": b"new"})
