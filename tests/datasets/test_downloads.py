"""Downloads, from a server of our own on the loopback address."""

import errno
import gzip
import io
import shutil
import ssl
import threading
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from helpers import write_tu
from torch_geometric.datasets import ZINC, MoleculeNet, Planetoid, TUDataset

import raccoon_topo as rt
from raccoon_topo.datasets import storage

pytest.importorskip("rdkit")
TABLE = b"iupac,smiles,expt,calc\n" + b"".join(b"m,CCO,%d.5,0\n" % row for row in range(642))


@contextmanager
def serving(monkeypatch, answer, context=None):
    """Point PyG's addresses to a server that calls `answer(handler)`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(OSError):
                answer(self)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        url = f"http{'s' if context else ''}://127.0.0.1:{server.server_port}"
        for kind, end in {
            MoleculeNet: "/{}",
            ZINC: "/all.zip",
            Planetoid: "",
            TUDataset: "",
        }.items():
            monkeypatch.setattr(kind, "url", url + end)
        monkeypatch.setattr(ZINC, "split_url", url + "/{}.index")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def sending(body, length=None):
    def answer(handler):
        handler.send_response(200)
        if length is not None:
            handler.send_header("Content-Length", str(length))
        handler.end_headers()
        handler.wfile.write(body(handler.path) if callable(body) else body)

    return answer


def zipped(files, folder):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in files:
            archive.write(file, f"{folder}/{file.name}")
    return content.getvalue()


FAULTS = {
    "cut off": (sending(TABLE[:-1], len(TABLE)), "bytes"),
    "cut off without a length": (
        sending(TABLE[: TABLE.index(b"m,CCO,600")]),
        "600 of the 642 rows",
    ),
    "cut off in the last line": (sending(TABLE[:-3]), "ends within a line"),
    "login page": (sending(b"\n<!DOCTYPE html><p>Log in"), "web page"),
    "plain refusal": (sending(b"Access denied\n"), "0 of the 642 rows"),
    "silence": (lambda handler: handler.rfile.read(1), "timed out"),
}


@pytest.mark.parametrize("fault", [*FAULTS, "full disk"])
def test_a_failed_download_leaves_nothing_and_the_next_succeeds(tmp_path, monkeypatch, fault):
    def fill_up(source, target, **_):
        with open(target, "wb") as file:
            file.write(b"iupac,smiles")
        raise OSError(errno.ENOSPC, "No space left on device")

    answer, message = FAULTS.get(fault, (sending(TABLE), "No space left"))
    with monkeypatch.context() as patch, serving(patch, answer):
        patch.setattr(storage, "TIMEOUT", 0.2 if fault == "silence" else 30)
        if fault == "full disk":
            patch.setattr(shutil, "copyfile", fill_up)
        with pytest.raises(FileNotFoundError, match=f"could not be downloaded .*{message}"):
            rt.load_dataset("FreeSolv", tmp_path)
    assert list(tmp_path.iterdir()) == []
    with serving(monkeypatch, sending(TABLE, len(TABLE))):
        assert len(rt.load_dataset("FreeSolv", tmp_path)) == 642
    assert [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()] == [TABLE]


@pytest.mark.parametrize("trusted_by", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "certifi"])
def test_a_certificate_is_checked(tmp_path, monkeypatch, trusted_by):
    authority = pytest.importorskip("trustme").CA()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    monkeypatch.setattr(ssl, "_create_default_https_context", ssl._create_unverified_context)
    with serving(monkeypatch, sending(TABLE, len(TABLE)), context):
        with pytest.raises(
            FileNotFoundError, match=r"from https://127\S+SAMPL.*CERTIFICATE_VERIFY"
        ):
            rt.load_dataset("FreeSolv", tmp_path / "root")
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        if trusted_by == "certifi":
            monkeypatch.setattr("certifi.where", lambda: str(tmp_path / "authority.pem"))
        else:
            monkeypatch.setenv(trusted_by, str(tmp_path / "authority.pem"))
        assert len(rt.load_dataset("FreeSolv", tmp_path / "root")) == 642


def test_a_download_is_kept_on_a_mount_that_refuses_chmod(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr("os.chmod", refuse)
    with serving(monkeypatch, sending(TABLE, len(TABLE))):
        assert len(rt.load_dataset("FreeSolv", tmp_path)) == 642
    assert (tmp_path / "freesolv" / "raw" / "SAMPL.csv").read_bytes() == TABLE


def test_a_file_that_an_earlier_download_cut_off_is_warned_of(tmp_path):
    (tmp_path / "freesolv" / "raw").mkdir(parents=True)
    (tmp_path / "freesolv" / "raw" / "SAMPL.csv").write_bytes(TABLE[: TABLE.index(b"m,CCO,20")])
    with pytest.warns(UserWarning, match="only 20 of FreeSolv's 642 rows"):
        rt.load_dataset("FreeSolv", tmp_path)


def test_a_tu_set_is_unpacked_beside_other_files_and_checked_for_its_size(tmp_path, monkeypatch):
    def archive(path):
        name = path[1:].removesuffix(".zip")
        return zipped(write_tu(tmp_path / "served", name).iterdir(), name)

    (tmp_path / "TOY" / "raw").mkdir(parents=True)
    (tmp_path / "TOY" / "raw" / "mine.md").touch()
    with serving(monkeypatch, sending(archive)):
        assert len(rt.load_dataset("TOY", tmp_path)) == 12
        with pytest.raises(FileNotFoundError, match="12 of the 188 graphs"):
            rt.load_dataset("MUTAG", tmp_path)
    assert (tmp_path / "TOY" / "raw" / "mine.md").exists()
    assert not (tmp_path / "MUTAG").exists()


def test_a_download_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MOST_BYTES", 10**6)
    with (
        serving(monkeypatch, sending(gzip.compress(bytes(10**7)))),
        pytest.raises(FileNotFoundError, match="larger than the limit"),
    ):
        rt.load_dataset("Tox21", tmp_path)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("name", "cut"),
    [("Cora", "ind.cora.graph"), ("Cora", "ind.cora.test.index"), ("ZINC", "val.index")],
)
@pytest.mark.slow
def test_several_files_arrive_together(data_root, tmp_path, monkeypatch, name, cut):
    raw = data_root / name / "raw"
    files = {f"/{file.name}": file.read_bytes() for file in raw.iterdir()}
    files["/all.zip"] = zipped(raw.glob("*.pickle"), "molecules")
    monkeypatch.setattr("raccoon_topo.datasets.named.cached", stop)  # ZINC is slow to process.
    with (
        serving(monkeypatch, sending({**files, f"/{cut}": files[f"/{cut}"][:1000]}.get)),
        pytest.raises(FileNotFoundError, match="could not be downloaded"),
    ):
        rt.load_dataset(name, tmp_path)
    assert list(tmp_path.iterdir()) == []
    with serving(monkeypatch, sending(files.get)), suppress(InterruptedError):
        rt.load_dataset(name, tmp_path)
    assert {f.name: f.read_bytes() for f in (tmp_path / name / "raw").iterdir()} == {
        file.name: file.read_bytes() for file in raw.iterdir()
    }


def stop(*_):
    raise InterruptedError


@pytest.mark.parametrize(
    "part", ["graph_labels", "node_labels", "edge_labels", "node_attributes", None]
)
def test_a_download_whose_labels_are_short_or_missing_never_appears(tmp_path, monkeypatch, part):
    source, archive = write_tu(tmp_path / "source"), io.BytesIO()
    path = source / f"TOY_{part or 'graph_labels'}.txt"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with zipfile.ZipFile(archive, "w") as file:
        for each in source.iterdir():
            if part or each != path:
                file.write(each, f"TOY/{each.name}")
    with (
        serving(monkeypatch, sending(archive.getvalue())),
        pytest.raises(FileNotFoundError, match=path.name),
    ):
        rt.load_dataset("TOY", tmp_path / "root")
    assert not (tmp_path / "root").exists()


@pytest.mark.parametrize(
    "table",
    [b"iupac,smiles\n" + b"m,CCO\n" * 642, b"iupac,smiles,expt,calc\n" + b"m,CCO,,0\n" * 642],
    ids=["no column", "empty"],
)
def test_a_table_without_its_labels_never_appears(tmp_path, monkeypatch, table):
    with (
        serving(monkeypatch, sending(table)),
        pytest.raises(FileNotFoundError, match=r"lacks a column|no label"),
    ):
        rt.load_dataset("FreeSolv", tmp_path / "root")
    assert not (tmp_path / "root").exists()
