"""The parse table is cached only where nobody else can change it."""

import os

import lark
import pytest
from lark.lark import PostLex

from reliab_dsl.syntax.cache import lalr_parser

GRAMMAR = 'start: "a"\nsetting: "b"\nexpr: "c"'


class Unchanged(PostLex):
    def process(self, stream):
        return stream


def is_from_cache(grammar=GRAMMAR):
    parser = lalr_parser(grammar, Unchanged())
    assert parser.parse("b", start="setting") == lark.Tree("setting", ["b"])
    return parser.source_path == "<deserialized>"


@pytest.fixture
def cached(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert not is_from_cache()
    (path,) = (tmp_path / "reliab").iterdir()
    return path


def test_it_is_used_for_the_same_grammar_only(cached):
    assert is_from_cache()
    assert not is_from_cache(GRAMMAR + ' | "d"')


def test_a_damaged_file_is_replaced(cached):
    cached.write_bytes(cached.read_bytes()[:-40])
    assert [is_from_cache(), is_from_cache()] == [False, True]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_file_that_others_can_write_or_that_is_theirs_is_not_read(cached, monkeypatch):
    cached.chmod(0o666)
    assert not is_from_cache()
    monkeypatch.setattr(os, "getuid", lambda: cached.stat().st_uid + 1)
    assert not is_from_cache()


def test_it_works_without_a_place_to_write(cached, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(cached))
    assert [is_from_cache(), is_from_cache()] == [False, False]
