import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from translate_cohorts.data import eicu
from translate_cohorts.support.errors import InputError


@pytest.fixture
def serve(monkeypatch):
    """Serve one answer on loopback, and give its URL."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    answer = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path in answer["moved"]:
                status, location = answer["moved"][self.path]
                self.send_response(status)
                self.send_header("Location", location)
                self.end_headers()
                return
            self.send_response(answer["status"])
            self.send_header("Content-Length", str(len(answer["body"]) + answer["withheld"]))
            self.end_headers()
            self.wfile.write(answer["body"])

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:

        def serve(body, status=200, withheld=0, moved=()):
            answer.update(body=body, status=status, withheld=withheld, moved=moved)
            return f"http://127.0.0.1:{server.server_port}/demo.zip"

        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield serve
        server.shutdown()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def release(tables):
    tables.stay(7)
    return {f"demo-2.0.1/{file.name}": file.read_bytes() for file in tables.write().iterdir()}


def test_the_download_is_ready_to_extract(serve, release, extract, tmp_path):
    eicu.download_demo(serve(zipped(release)), tmp_path / "demo")
    assert extract(tmp_path / "demo").frame["stay_id"].tolist() == [7]


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_redirects_are_followed(serve, release, extract, tmp_path, status):
    moved = {"/demo.zip": (status, "/content/get-zip/"), "/content/get-zip/": (302, "2.0.1/")}
    eicu.download_demo(serve(zipped(release), moved=moved), tmp_path / "demo")
    assert extract(tmp_path / "demo").frame["stay_id"].tolist() == [7]


def test_a_redirect_in_a_circle_is_refused_in_one_line(serve, tmp_path):
    url = serve(b"", moved={"/demo.zip": (302, "/demo.zip")})
    with pytest.raises(InputError, match=f"{url}: it redirects without end, or to no web address"):
        eicu.download_demo(url, tmp_path / "downloads" / "demo")
    assert list((tmp_path / "downloads").iterdir()) == []


def test_no_path_in_the_archive_is_followed(serve, release, tmp_path):
    folder = tmp_path / "downloads" / "demo"
    extra = {"../stray.txt": b"x", "../LICENSE.txt": b"terms"}
    eicu.download_demo(serve(zipped(release | extra)), folder)
    assert list(folder.parent.iterdir()) == [folder]
    assert len(list(folder.iterdir())) == len(release) + 1
    assert (folder / "LICENSE.txt").read_bytes() == b"terms"


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda body: (body[:500], 200, 99), "broke off"),
        (lambda body: (body[:-30],), "not a whole zip"),
        (lambda body: (body.replace(b"\x1f\x8b", b"??"),), "not a whole zip"),
        (lambda body: (b"<html>Sign in</html>",), "not a whole zip"),
        (lambda body: (b"", 404), "404"),
        (lambda body: (zipped({"readme.txt": b""}),), "lacks patient.csv.gz"),
    ],
)
def test_a_broken_download_names_its_url_and_leaves_nothing(
    serve, release, tmp_path, answer, message
):
    url = serve(*answer(zipped(release)))
    with pytest.raises(InputError, match=f"{url}: .*{message}"):
        eicu.download_demo(url, tmp_path / "downloads" / "demo")
    assert list((tmp_path / "downloads").iterdir()) == []


def test_an_address_must_be_http(tmp_path):
    with pytest.raises(InputError, match="not an http or https address"):
        eicu.download_demo("demo.zip", tmp_path / "demo")
