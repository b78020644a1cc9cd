import json
import shutil
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from cases import ROOT
from statsmodels.stats.multitest import multipletests

import posreg
from posreg.workflow.batch import run_batch
from posreg.workflow.cli import main
from posreg.workflow.grid import load_grid
from posreg.workflow.results_table import holm, results_csv

# Logs each start, waits while a file called "hold" names its k, and fails for k = 0.
QUICK = """\
# %% tags=["parameters"]
k = 1
data = None
seed = 0
result_path = None
# %%
import json, pathlib, time
with open("started", "a") as log:
    log.write(f"{k}\\n")
while pathlib.Path(f"hold{k}").exists():
    time.sleep(0.05)
pathlib.Path(result_path).write_text(json.dumps({"inverse": 1 / k, "drawn": seed}))
"""


@pytest.fixture
def grid(tmp_path):
    def write(values):
        text = f"notebook: quick.py\nparameters: {{data: data.csv}}\ngrid: {{k: {values}}}"
        (tmp_path / "grid.yaml").write_text(text)
        return tmp_path / "grid.yaml"

    (tmp_path / "quick.py").write_text(QUICK)
    (tmp_path / "data.csv").write_text("1")
    (tmp_path / "started").touch()
    return write


def started(folder):
    return sorted(map(int, (folder / "started").read_text().split()))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_an_analysis_grid_with_a_failed_run(tmp_path):
    posreg.datasets.load("dental").rename(columns={"age": "=1+1"}).to_csv(tmp_path / "d.csv")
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
    assert "too rich" in bad["error"]
    assert len(list((tmp_path / "out" / "runs").glob("*.ipynb"))) == 2


def test_a_killed_batch_reruns_only_what_is_missing_or_changed(tmp_path, grid):
    out = tmp_path / "out"
    (tmp_path / "hold2").touch()
    command = [
        sys.executable,
        "-m",
        "posreg",
        "batch",
        str(grid([1, 2])),
        "--out",
        str(out),
        "--jobs",
        "1",
    ]
    with subprocess.Popen(command) as process:
        try:
            wait_for(lambda: started(tmp_path) == [1, 2] and list(out.glob("runs/*.json")))
            with pytest.raises(ValueError, match="another batch"):
                run_batch(grid([1, 2]), out)
        finally:
            process.kill()
            (tmp_path / "hold2").unlink()
    assert not run_batch(grid([0, 2, 1]), out)
    assert started(tmp_path) == [0, 1, 2, 2]
    first = pd.read_csv(out / "results.csv").set_index("k")
    assert first.loc[0, "error"] == "cell 2: ZeroDivisionError: division by zero"
    (tmp_path / "data.csv").write_text("2")
    assert run_batch(grid([1, 2]), out, jobs=2)
    assert started(tmp_path) == [0, 1, 1, 2, 2, 2]
    seeds = pd.read_csv(out / "results.csv").set_index("k")["drawn"]
    assert seeds[1] == first.loc[1, "drawn"] != seeds[2]


def test_dask_survives_a_lost_worker(tmp_path, grid):
    distributed = pytest.importorskip("distributed")
    for k in (1, 2):
        (tmp_path / f"hold{k}").touch()
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster:

        def lose_a_worker():
            wait_for(lambda: len(started(tmp_path)) == 2)
            cluster.workers[0].process.process._process.kill()
            for hold in tmp_path.glob("hold*"):
                hold.unlink()

        threading.Thread(target=lose_a_worker, daemon=True).start()
        assert run_batch(grid([1, 2, 4]), tmp_path / "out", scheduler=cluster.scheduler_address)
    assert len(started(tmp_path)) == 4
    assert pd.read_csv(tmp_path / "out" / "results.csv")["inverse"].tolist() == [1, 0.5, 0.25]


def test_a_foreign_folder_is_left_alone(tmp_path, grid):
    path = grid([1])
    before = set(tmp_path.iterdir())
    with pytest.raises(ValueError, match="did not make it"):
        run_batch(path, tmp_path)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid: {degre: [1]}", "did you mean 'degree'"),
        ("grid: {degree: 3}", "non-empty list"),
        ("grid: {degree: [1, 1]}", "repeats"),
        ("grid: {degree: [1], degree: [2]}", "twice"),
        ("grid: {degree: [1], x: [a]}", "in both"),
        ("grid: {degree: [1], shape: [convex, wiggly]}", "'wiggly'"),
        ("grid: {degree: [1]}", "cannot read 'none.csv'"),
        ("gird: {}", "did you mean 'grid'"),
        ("notebook: analisis", "did you mean 'analysis'"),
        ("grid: !!python/object/apply:os.getcwd []", "safe YAML"),
        ("grid: {degree: &a [*a, *a]}", "expands"),
        (f"grid: {{degree: {list(range(200))}, seed: {list(range(200))}}}", "limit of 10,000"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_made(tmp_path, text, message):
    (tmp_path / "g.yaml").write_text("parameters: {data: none.csv, x: a, y: b}\n" + text)
    with pytest.raises(ValueError, match=message):
        run_batch(tmp_path / "g.yaml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_yaml_does_not_reinterpret_labels(grid):
    values = [
        run.settings["k"] for run in load_grid(grid("[No, 010, 1:2, 2020-01-01, 1e-8, .inf]")).runs
    ]
    assert values == ["No", "010", "1:2", "2020-01-01", 1e-8, "inf"]


def test_holm_against_statsmodels():
    expected = multipletests([0.01, 0.04, 1, 0.03, 0.005], method="holm")[1]
    assert holm([0.01, 0.04, None, 0.03, 0.005]) == [*expected[:2], None, *expected[3:]]


def test_a_folder_stored_in_format_1_still_opens(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "formats" / "batch-1", tmp_path / "stored")
    table = (stored / "out" / "results.csv").read_text()
    assert run_batch(stored / "grid.yaml", stored / "out")
    assert (stored / "out" / "results.csv").read_text() == table
    record = json.loads((ROOT / "tests" / "formats" / "result-1.json").read_text())
    assert "0.00184" in results_csv([{"run": "a", "error": "", "settings": {}, "result": record}])
    assert set(record) <= set(
        posreg.workflow.analyze(posreg.datasets.path("dental"), **record["options"]).record
    )
