"""`--dataset ecoli` against a server on this machine."""

import hashlib
import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from ctc_datasets import ecoli
from ctc_datasets.opening import open_data_set
from ctc_io import InputError

TABLE = "/TRA/man_track.txt"


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        content = self.server.files[self.path]
        start = int((self.headers["Range"] or "bytes=0-")[len("bytes=") : -1])
        self.server.requests.append((self.path, start))
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.send_header("Content-Length", len(content) - start)
        self.end_headers()
        self.wfile.write(content[start : self.server.cuts.get(self.path)])

    def log_message(self, *arguments):
        pass


def as_at_the_source(data_set):
    folders = {"img": "01", "TRA": "01_GT/TRA"}
    return {
        f"/{name}/{file.name}": file.read_bytes()
        for name, folder in folders.items()
        for file in sorted((data_set / folder).glob("*"))
    }


@pytest.fixture
def server(tmp_path, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), Site)
    server.requests, server.cuts = [], {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DENSETRACK_ECOLI_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("DENSETRACK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("DENSETRACK_OFFLINE", raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def site(server, data_set, monkeypatch):
    """A tiny data set stands in for the colony."""
    server.files = as_at_the_source(data_set)
    sums = {name[1:]: hashlib.sha256(data).hexdigest() for name, data in server.files.items()}
    monkeypatch.setattr(ecoli, "checksums", lambda: sums)
    return server


def test_the_real_colony_has_the_recorded_checksums(server, real_movies):
    server.files = as_at_the_source(real_movies / "ecoli")
    (sequence,) = open_data_set("ecoli")
    assert sequence.name == "ecoli/01" and as_at_the_source(sequence.root) == server.files


def test_it_is_downloaded_once_and_credited_each_time(site, evaluate):
    for _ in range(2):
        result = evaluate("--dataset", "ecoli", "--methods", "true-links", "--engine", "fast")
        assert "van Vliet" in result.stderr
    assert len(site.requests) == len(site.files)
    assert json.loads(Path("cache/real/ecoli/meta.json").read_bytes())["credit"] == ecoli.CREDIT


def test_the_next_try_goes_on_inside_the_file_that_was_cut(site):
    site.cuts[TABLE] = 5
    with pytest.raises(InputError, match="goes on from 5 bytes"):
        open_data_set("ecoli")
    site.cuts, site.requests = {}, []
    (sequence,) = open_data_set("ecoli")
    assert site.requests[0] == (TABLE, 4) and as_at_the_source(sequence.root) == site.files


def test_a_file_with_other_content_is_discarded(site):
    right, site.files[TABLE] = site.files[TABLE], b"1 0 0 0\n"
    with pytest.raises(InputError, match="expected checksum"):
        open_data_set("ecoli")
    site.files[TABLE] = right
    assert as_at_the_source(open_data_set("ecoli")[0].root) == site.files


def test_only_an_altered_file_is_fetched_again_and_none_when_offline(site, monkeypatch):
    table = open_data_set("ecoli")[0].reference / "man_track.txt"
    table.write_text("1 0 0 0\n")
    site.requests = []
    open_data_set("ecoli")
    monkeypatch.setenv("DENSETRACK_OFFLINE", "1")
    open_data_set("ecoli")
    table.unlink()
    with pytest.raises(InputError, match="DENSETRACK_OFFLINE"):
        open_data_set("ecoli")
    assert site.requests == [(TABLE, 0)]


def test_a_users_data_set_of_that_name_comes_first_but_no_other_folder(site, data_set, tmp_path):
    Path("ecoli").mkdir()
    assert open_data_set("ecoli")[0].root == tmp_path / "cache/real/ecoli"
    shutil.copytree(data_set, "ecoli", dirs_exist_ok=True)
    assert open_data_set("ecoli")[0].root == tmp_path / "ecoli"
