import os
import subprocess
import sys

import pytest

from oscarpy_backend import cache
from oscarpy_frontend import cache_files
from oscarpy_frontend.c.parse.tables import grammar


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("OSCARPY_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def entries(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_a_value_is_computed_once_for_each_key():
    assert cache.cached(cache.key("a", 1), lambda: "first") == "first"
    assert cache.cached(cache.key("a", 1), lambda: "second") == "first"
    assert cache.cached(cache.key("a", "1"), lambda: "third") == "third"


def test_an_entry_that_is_no_longer_valid_is_replaced():
    name = cache.key()
    cache.cached(name, lambda: 1)
    assert cache.cached(name, lambda: 2, valid=lambda value: value == 2) == 2
    assert cache.cached(name, lambda: 3) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b.replace(b"right", b"wrong")])
def test_a_damaged_entry_is_computed_again(folder, damage):
    cache.cached(cache.key(), lambda: "right")
    (path,) = entries(folder)
    path.write_bytes(damage(path.read_bytes()))
    assert cache.cached(cache.key(), lambda: "again") == "again"


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: os.symlink("/dev/zero", path)])
def test_an_entry_that_is_no_file_is_passed_over(folder, make):
    (folder / "a").mkdir(parents=True)
    make(folder / "a" / "a0.oscarpy")
    assert cache.cached("a0", lambda: "computed") == "computed"


def test_damaged_parser_tables_are_built_again(folder):
    built = grammar.__wrapped__()
    (path,) = entries(folder)
    assert grammar.__wrapped__().rules == built.rules
    assert b"while" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"while", b"whale"))
    assert "while" in [terminal.pattern.value for terminal in grammar.__wrapped__().terminals]


def test_an_entry_of_another_user_is_not_loaded(monkeypatch):
    cache.cached(cache.key(), lambda: "theirs")
    other = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: other)
    assert cache.cached(cache.key(), lambda: "ours") == "ours"


def test_an_unwritable_cache_does_no_harm(folder):
    folder.write_text("a file where the folder should be")
    assert [cache.cached(cache.key(), lambda i=i: i) for i in range(2)] == [0, 1]


def test_the_size_is_bounded_and_other_files_are_left(folder, monkeypatch):
    monkeypatch.setattr(cache_files, "MAXIMUM_BYTES", 17 * 17500)
    (folder / "a").mkdir(parents=True)
    (folder / "a" / "notes.txt").write_bytes(bytes(90000))
    for i in range(3):
        cache.cached(f"a{i}", lambda: bytes(5000))
        os.utime(folder / "a" / f"a{i}.oscarpy", (i, i))
    cache.cached("a0", lambda: None)
    cache.cached("a3", lambda: bytes(5000))
    assert [path.stem for path in entries(folder)] == ["a0", "a2", "a3", "notes"]


def test_a_change_to_the_compiler_changes_every_key(tmp_path, monkeypatch):
    (tmp_path / "some_compiler").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(cache, "_COMPILER_PACKAGES", ("some_compiler",))
    monkeypatch.setattr(cache, "_compiler_fingerprint", cache._compiler_fingerprint.__wrapped__)
    keys = set()
    for text in ("", "changed"):
        (tmp_path / "some_compiler" / "__init__.py").write_text(text)
        keys.add(cache.key("same"))
    assert len(keys) == 2


def test_processes_share_a_cache():
    script = (
        "from oscarpy_backend import cache\n"
        "for i in range(100):\n"
        "    whole = bytes([i % 3]) * 50000\n"
        "    assert cache.cached(f'a{i % 3}', lambda: whole, lambda old: old != whole) == whole\n"
    )
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
