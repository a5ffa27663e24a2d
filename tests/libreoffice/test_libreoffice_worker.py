"""The extension's side of the pipe, against the real worker and against stand-ins that die, hang or dawdle."""

import json
import math
import sys
import zipfile

import pytest

from xlmdn.hosts.libreoffice import build
from xlmdn.hosts.libreoffice.extension import PROTOCOL
from xlmdn.hosts.libreoffice.extension.connection import Connection, WorkerError
from xlmdn.hosts.libreoffice.package import SETTINGS

# The real loop and heartbeat, around an answer that runs the request as Python.
STAND_IN = """
import json, os, signal, time
from xlmdn.hosts.libreoffice import worker
worker.answer = lambda request: json.dumps(eval(json.loads(request)))
worker.serve()
"""


def stand_in(**timeouts):
    return Connection([sys.executable, "-c", STAND_IN], **timeouts)


def test_the_built_worker_ignores_the_environment_and_the_working_directory(tmp_path, monkeypatch):
    build(tmp_path / "xlmdn.oxt")
    with zipfile.ZipFile(tmp_path / "xlmdn.oxt") as package:
        command = json.loads(package.read(SETTINGS))["command"]
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    zero_vol_call = ["MDN_CALL", [[[text]] for text in ("0,5", "1", "1", "0", "0", "0,03")], ",", []]
    assert command[0] == sys.executable
    assert Connection(command).call(zero_vol_call) == pytest.approx(1 - 0.5 * math.exp(-0.03))


def test_one_worker_serves_every_call_and_may_print():
    connection = stand_in()
    assert connection.call("print('noise', flush=True) or os.getpid()") == connection.call("os.getpid()")


def test_a_worker_that_dies_is_restarted_without_an_error(tmp_path):
    connection, died = stand_in(), str(tmp_path / "died")
    first = connection.call("os.getpid()")
    die_once = f"os.getpid() if os.path.exists({died!r}) else os.mkdir({died!r}) or os._exit(1)"
    assert connection.call(die_once) != first


def test_a_call_that_always_kills_the_worker_fails_alone():
    connection = stand_in()
    with pytest.raises(WorkerError, match="exit code 7"):
        connection.call("os._exit(7)")
    assert connection.call("1 + 1") == 2


def test_a_call_may_outlast_the_silence_allowed_but_not_the_limit():
    connection = stand_in(silence=3, limit=5)
    assert connection.call("time.sleep(3.5) or 'done'") == "done"
    with pytest.raises(WorkerError, match="took over 5 s"):
        connection.call("time.sleep(60)")


def test_a_worker_that_stops_reading_gives_an_error_and_is_replaced():
    connection = Connection([sys.executable, "-c", f"import time; print({PROTOCOL}, flush=True); time.sleep(60)"], 2)
    for _ in range(2):
        with pytest.raises(WorkerError, match="^The worker hung"):
            connection.call("x" * 1_000_000)  # more than a pipe holds


@pytest.mark.parametrize(
    ("code", "words"), [("import no_such_module", "No module named 'no_such_module'"), ("print(0)", "another version")]
)
def test_a_worker_that_cannot_start_says_why_and_is_not_tried_for_every_cell(tmp_path, code, words):
    starts = tmp_path / "starts"
    connection = Connection([sys.executable, "-c", f"open({str(starts)!r}, 'a').write('x'); {code}"])
    for _ in range(3):
        with pytest.raises(WorkerError, match=f"{words}.*xlmdn install libreoffice"):
            connection.call([])
    assert starts.read_text() == "x"


def test_a_deleted_interpreter_is_named(tmp_path):
    with pytest.raises(WorkerError, match="did not start in .*gone"):
        Connection([str(tmp_path / "gone")]).call([])
