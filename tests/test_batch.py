"""Batches: resuming, stopping, running out of disk, clusters, and folders of other versions."""

import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from cases import ROOT

import posreg
from posreg.workflow import batch, batch_folder, executors, grid, runs
from posreg.workflow.batch import run_batch
from posreg.workflow.cli import main

FORMATS = ROOT / "tests" / "formats"
posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends signals")

# Notes its kernel and a child process, hangs while a file "hold" names its k, and fails for k = 0.
QUICK = """\
# %% tags=["parameters"]
k = 1
data = None
seed = 0
result_path = None
# %%
import json, os, pathlib, subprocess, sys, time
hold, processes = pathlib.Path(f"hold{k}"), [os.getpid()]
if hold.exists():
    processes.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"]).pid)
with open("started", "a") as log:
    print(k, *processes, file=log)
while hold.exists():
    time.sleep(0.05)
pathlib.Path(result_path).write_text(json.dumps({"inverse": 1 / k, "drawn": seed}))
"""


@pytest.fixture
def quick(tmp_path):
    def write(values, hold=()):
        text = f"notebook: quick.py\nparameters: {{data: data.csv}}\ngrid: {{k: {values}}}"
        (tmp_path / "grid.yaml").write_text(text)
        for k in hold:
            (tmp_path / f"hold{k}").touch()
        return tmp_path / "grid.yaml"

    (tmp_path / "quick.py").write_text(QUICK)
    (tmp_path / "data.csv").write_text("1")
    (tmp_path / "started").touch()
    return write


@pytest.fixture
def executed(monkeypatch):
    """Stands in for the kernel where only the bookkeeping is tested, and lists what was run."""
    calls = []

    def run_notebook(source, parameters, folder, **_):
        calls.append(parameters)
        return runs.Outcome("x" * 10_000, json.dumps({"h01_pvalue": 0.001, "note": "y" * 500}))

    monkeypatch.setattr(executors, "run_notebook", run_notebook)
    monkeypatch.setattr(batch, "compile_kernel", lambda: None)
    return calls


def started(folder):
    return [list(map(int, line.split())) for line in (folder / "started").read_text().splitlines()]


def column(out, name):
    if not (out / "results.csv").exists():
        return []
    with (out / "results.csv").open(encoding="utf-8", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def command(*arguments):
    # A test run in the background inherits an order to ignore Ctrl-C.
    start = "import signal, sys; from posreg.workflow.cli import main; "
    start += "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    words = [sys.executable, "-c", start, "batch", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            yield run
        finally:
            run.kill()


def test_an_analysis_grid_with_a_failed_run(tmp_path):
    posreg.datasets.load("dental").rename(columns={"age": "=1+1"}).to_csv(tmp_path / "d.csv")
    for name in ("posreg.py", "pandas.py"):
        (tmp_path / name).write_text("raise ImportError('from the working folder')")
    (tmp_path / "g.yaml").write_text(
        "notebook: analysis\nparameters: {data: d.csv, x: '=1+1', y: distance, shape: increasing}\n"
        "grid: {degree: [1, 7]}"
    )
    assert main(["batch", str(tmp_path / "g.yaml"), "--out", str(tmp_path / "out")]) == 1
    good, bad = (row for _, row in pd.read_csv(tmp_path / "out" / "results.csv").iterrows())
    direct = posreg.shape_test(
        posreg.fit(tmp_path / "d.csv", x="=1+1", y="distance", degree=1), "increasing"
    )
    assert (good["h01_pvalue"], good["h01_pvalue_holm"] / 2) == pytest.approx(
        (direct.h01.pvalue,) * 2, rel=1e-9, abs=0
    )
    assert (good["x"], bad["status"]) == ("'=1+1", "failed")
    assert (good["outcome"], good["verdict"]) == (direct.outcome, direct.verdict)
    assert good["model_free_pvalue"] == pytest.approx(direct.model_free.pvalue)
    assert good["size_value"] == pytest.approx(direct.estimate(14) - direct.estimate(8))
    assert "too rich" in bad["error"]
    assert len(list((tmp_path / "out" / "runs").glob("*.ipynb"))) == 2


@posix_only
def test_a_hung_batch_keeps_its_table_and_one_ctrl_c_stops_it(tmp_path, quick):
    out = tmp_path / "out"
    with command(quick([1, 2, 4], hold=[2]), "--out", out, "--jobs", 1) as process:
        wait_for(lambda: len(started(tmp_path)) == 2 and "ok" in column(out, "status"))
        with pytest.raises(ValueError, match="another batch"):
            run_batch(tmp_path / "grid.yaml", out)
        process.send_signal(signal.SIGINT)
        printed, errors = process.communicate(timeout=50)
    assert (process.returncode, errors) == (130, "posreg: interrupted\n")
    assert "2 of 3 runs are pending" in printed
    assert column(out, "status") == ["ok", "pending", "pending"]
    assert not any(map(alive, started(tmp_path)[1][1:]))

    assert main(["batch", str(quick([0, 1, 2])), "--out", str(out), "--timeout", "3"]) == 1
    assert sorted(k for k, *_ in started(tmp_path)) == [0, 1, 2, 2]
    assert column(out, "error") == [
        "cell 2: ZeroDivisionError: division by zero",
        "",
        "cell 2: timed out after 3 s; --timeout can allow longer",
    ]
    assert column(out, "drawn")[1] == column(out, "seed")[1] != column(out, "seed")[2]


def test_only_what_is_missing_or_changed_is_rerun(tmp_path, quick, executed):
    def rerun(values):
        executed.clear()
        assert run_batch(quick(values), tmp_path / "out")
        return sorted(parameters["k"] for parameters in executed)

    assert (rerun([1, 2]), rerun([3, 2, 1]), rerun([1])) == ([1, 2], [3], [])
    (name,) = column(tmp_path / "out", "run")
    for suffix, damage in {".ipynb": None, ".json": '{"fingerprint": 1}'}.items():
        path = tmp_path / "out" / "runs" / f"{name}{suffix}"
        path.write_text(damage) if damage else path.unlink()
        assert rerun([1, 2]) == [1]
    for changed in ("data.csv", "quick.py"):
        with (tmp_path / changed).open("a") as file:
            file.write("2")
        assert rerun([1, 2]) == [1, 2]
    # Text and a number share a run's name here, but not its result.
    assert (rerun("[inf]"), rerun("[.inf]"), rerun("[.inf]")) == (["inf"], [float("inf")], [])


def test_a_full_disk_stops_the_batch_with_every_finished_run_in_the_table(
    tmp_path, quick, executed, monkeypatch
):
    out, path = tmp_path / "out", quick(list(range(1, 21)))

    def fsync(_):  # Each write ends with this call, which is where a real disk may refuse.
        if sum(file.stat().st_size for file in out.rglob("*") if file.is_file()) > 100_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as small_disk:
        small_disk.setattr(os, "fsync", fsync)
        with pytest.raises(ValueError, match=r"is full.*make room"):
            run_batch(path, out, jobs=1)
    stored = {file.stem for file in out.glob("runs/*.json")}
    rows = dict(zip(column(out, "run"), column(out, "status"), strict=True))
    assert 0 < len(stored) < len(rows) == 20
    assert all(rows[name] == "ok" for name in stored)
    assert not list(out.rglob(".posreg-partial*"))
    executed.clear()
    assert run_batch(path, out)
    assert len(executed) == 20 - len(stored)


def test_keeping_the_table_current_costs_no_more_per_run_in_a_large_batch(
    tmp_path, quick, monkeypatch
):
    clock, rendered = SimpleNamespace(now=0), []
    monkeypatch.setattr(batch_folder, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(batch_folder, "results_csv", lambda rows: rendered.append(len(rows)) or "")
    monkeypatch.setattr(batch_folder, "write_together", lambda texts: None)
    rows_per_run = []
    for size in (200, 2000):
        loaded = grid.load_grid(quick(list(range(size))))
        rendered.clear()
        with batch_folder.open_folder(tmp_path / str(size), loaded) as folder:
            for run in loaded.runs:
                clock.now += 0.01
                folder.store(run, runs.Outcome(""))
                folder.refresh_table()
        assert len(rendered) > 5
        rows_per_run.append(sum(rendered) / size)
    assert rows_per_run[1] < 2 * rows_per_run[0]  # Rewriting after every run would give 10 times.


def test_a_foreign_folder_is_left_alone(tmp_path, quick):
    path = quick([1])
    before = set(tmp_path.iterdir())
    with pytest.raises(ValueError, match="did not make it"):
        run_batch(path, tmp_path)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "1h"])
def test_a_timeout_must_be_a_positive_number(capsys, seconds):
    with pytest.raises(SystemExit):
        main(["batch", "grid.yaml", "--out", "out", "--timeout", seconds])
    assert f"positive number of seconds, not {seconds!r}" in capsys.readouterr().err


# Folders written by other versions


def stored(name, tmp_path):
    folder = shutil.copytree(FORMATS / name, tmp_path / name)
    return folder / "grid.yaml", folder / "out"


def test_a_folder_of_the_first_release_resumes(tmp_path, executed, capsys):
    """posreg 0.1.0 finished degrees 1 to 3 and failed at 7. Then degree 3's files were removed."""
    path, out = stored("batch-1-analysis", tmp_path)
    before = pd.read_csv(out / "results.csv", dtype=str)
    assert run_batch(path, out)
    assert sorted(parameters["degree"] for parameters in executed) == [3, 7]
    assert "2 kept runs come from an older posreg (0.1.0)" in capsys.readouterr().out
    after = pd.read_csv(out / "results.csv", dtype=str)
    assert after[["run", "seed"]].equals(before[["run", "seed"]])
    unadjusted = [name for name in before if not name.endswith("_holm")]
    assert after.loc[:1, unadjusted].equals(before.loc[:1, unadjusted])
    assert list(after["posreg_version"]) == ["0.1.0"] * 2 + [posreg.__version__] * 2

    executed.clear()
    assert main(["batch", str(path), "--out", str(out), "--redo"]) == 0
    assert sorted(parameters["degree"] for parameters in executed) == [1, 2]
    assert set(column(out, "posreg_version")) == {posreg.__version__}
    assert "kept" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "changed", "reruns"),
    [("batch-1", None, 0), ("batch-1", "square.py", 1), ("batch-1-analysis", "dental.csv", 4)],
)
def test_an_old_run_is_kept_only_if_its_inputs_are_unchanged(
    tmp_path, executed, name, changed, reruns
):
    path, out = stored(name, tmp_path)
    if changed:
        with path.with_name(changed).open("a") as file:
            file.write("1\n")
    assert run_batch(path, out)
    assert len(executed) == reruns
    assert changed or column(out, "square") == ["9"]


def test_a_bundled_notebook_may_change_only_with_the_version(tmp_path, executed, monkeypatch):
    path, out = stored("batch-1-analysis", tmp_path)
    assert run_batch(path, out, redo=True)
    for version, reruns in {"9.0": 0, posreg.__version__: 4}.items():
        executed.clear()
        monkeypatch.setattr(posreg, "__version__", version)
        monkeypatch.setattr(grid, "read_source", lambda file: runs.read_source(file) + "\n")
        assert run_batch(path, out)
        assert len(executed) == reruns


def test_a_result_of_the_first_release_loses_no_key():
    record = json.loads((FORMATS / "result-1.json").read_text())
    now = posreg.workflow.analyze(posreg.datasets.path("dental"), **record["options"]).record
    assert set(record) <= set(now)
    assert all(set(old) <= set(now[key]) for key, old in record.items() if isinstance(old, dict))
    for test in ("h01", "h12", "everywhere"):
        assert now[test]["pvalue"] == pytest.approx(record[test]["pvalue"], rel=1e-5)


# Dask, on clusters of our own on the loopback address


@pytest.fixture(scope="module")
def cluster():
    """A scheduler in this process, and two workers in their own."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as cluster:
        yield cluster


@posix_only
def test_ctrl_c_stops_the_kernels_on_a_cluster(tmp_path, quick, cluster):
    out = tmp_path / "out"
    with command(quick([1], hold=[1]), "--out", out, "--scheduler", cluster.scheduler_address) as p:
        wait_for(lambda: started(tmp_path))
        p.send_signal(signal.SIGINT)
        assert p.wait(timeout=50) == 130
    wait_for(lambda: not any(map(alive, started(tmp_path)[0][1:])))
    assert column(out, "status") == ["pending"]


def test_a_worker_with_another_posreg_is_named(tmp_path, quick, cluster, monkeypatch):
    installed = posreg.__version__
    monkeypatch.setattr(posreg, "__version__", "9.0")
    with pytest.raises(ValueError, match=f"worker at tcp.* has posreg {installed}; install.* 9.0"):
        run_batch(quick([1]), tmp_path / "out", scheduler=cluster.scheduler_address)


def test_dask_survives_a_lost_worker(tmp_path, quick, cluster):
    def lose_a_worker():
        wait_for(lambda: len(started(tmp_path)) == 2)
        psutil.Process(cluster.workers[0].pid).kill()
        for hold in tmp_path.glob("hold*"):
            hold.unlink()

    path = quick([1, 2], hold=[1, 2])
    threading.Thread(target=lose_a_worker, daemon=True).start()
    assert run_batch(path, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert len(started(tmp_path)) == 3
    assert column(tmp_path / "out", "inverse") == ["1.0", "0.5"]


WITHOUT_POSREG = """\
import sys
sys.modules["posreg"] = None
from distributed import LocalCluster
options = dict(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None)
with LocalCluster(n_workers=0, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    input()
    cluster.scale(1)
    input()
"""


def test_a_cluster_without_workers_or_without_posreg_says_so(tmp_path, quick):
    pytest.importorskip("distributed")
    words, pipe = [sys.executable, "-c", WITHOUT_POSREG], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            with pytest.raises(ValueError, match=r"no workers for 0\.1 s; start one"):
                run_batch(quick([1]), tmp_path / "out", scheduler=address, wait=0.1)
            print(file=process.stdin, flush=True)
            with pytest.raises(ValueError, match=r"worker at .* cannot import posreg"):
                run_batch(quick([1]), tmp_path / "out", scheduler=address)
        finally:
            process.kill()
    assert column(tmp_path / "out", "status") == ["pending"]
