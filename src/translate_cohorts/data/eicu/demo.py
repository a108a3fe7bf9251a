"""Fetching the open demo of eICU."""

import http.client
import shutil
import urllib.error
import urllib.request
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from translate_cohorts.data.eicu.tables import TABLES
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import atomic

_TIMEOUT_SECONDS = 60
_MOST_BYTES = 2 << 30  # far above the demo, zipped or not
_BLOCK = 1 << 20
_FILES = {f"{table}.csv.gz".lower(): f"{table}.csv.gz" for table in TABLES}
_LICENCE = {"license.txt": "LICENSE.txt"}


def download_demo(url: str, folder: Path) -> None:
    """Replace `folder`, whole or not at all, with the tables of the zip file at `url`.

    Redirects are followed, as PhysioNet answers with one.
    """
    if not url.lower().startswith(("http://", "https://")):
        raise _failure(url, "it is not an http or https address")
    with atomic(folder) as temporary:
        temporary.mkdir()
        archive = temporary / "demo.zip"
        _download(url, archive)
        try:
            _unzip(url, archive, temporary)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            raise _failure(url, "what arrived is not a whole zip file") from None
        archive.unlink()


def _failure(url: str, reason: object) -> InputError:
    return InputError(
        f"Cannot get the eICU demo from {url}: {reason}. Try again, mend data.url, "
        "or download and unzip it yourself and pass --eicu DIR."
    )


def _download(url: str, archive: Path) -> None:
    # Errors of the network and of the disk are both OSError, and need different advice.
    network_errors = (OSError, ValueError, http.client.HTTPException)
    try:
        response = urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS)
    except network_errors as error:
        if isinstance(error, urllib.error.HTTPError) and 300 <= error.code < 400:
            raise _failure(url, "it redirects without end, or to no web address") from None
        raise _failure(url, error) from None
    with response, archive.open("wb") as output:
        while output.tell() <= _MOST_BYTES:
            try:
                block = response.read(_BLOCK)
            except network_errors as error:
                raise _failure(url, f"the download broke off ({error})") from None
            if not block:
                if response.length:  # promised and never sent
                    raise _failure(url, f"the download broke off after {output.tell():,} bytes")
                return
            output.write(block)
    raise _failure(url, "it is far larger than the demo")


def _unzip(url: str, archive: Path, folder: Path) -> None:
    """Write only files that we name, so that no path in the archive is ever followed."""
    wanted = _FILES | _LICENCE
    with zipfile.ZipFile(archive) as zipped:
        members = {
            wanted[name]: member
            for member in zipped.infolist()
            if (name := PurePosixPath(member.filename).name.lower()) in wanted
        }
        if missing := [name for name in _FILES.values() if name not in members]:
            raise _failure(url, f"the zip file lacks {', '.join(missing)}")
        if sum(member.file_size for member in members.values()) > _MOST_BYTES:
            raise _failure(url, "it is far larger than the demo")
        for name, member in members.items():
            with zipped.open(member) as source, (folder / name).open("wb") as target:
                shutil.copyfileobj(source, target)
