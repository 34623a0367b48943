import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from longevity.cli import main


@pytest.fixture
def longevity(monkeypatch, capsys, tmp_path):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["longevity", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return stop.value.code, printed.out, printed.err

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return call


def test_a_new_user_goes_from_init_to_a_traced_policy(longevity, tmp_path):
    assert longevity("init", "work")[0] == 0
    code, out, _ = longevity("check", "work/value.toml")
    assert (code, "200" in out, (tmp_path / "results").exists()) == (0, True, False)
    assert "Read as the book: book.csv, rows 2 to 201" in out
    code, out, _ = longevity("run", "work/value.toml")
    readings = json.loads((tmp_path / "results/value/summary.json").read_text())["readings"]
    assert ("the book", "rows 2 to 201") in [(reading["role"], reading["rows"]) for reading in readings]
    assert "Columns read" in (tmp_path / "results/value/report.html").read_text(encoding="utf-8")
    total = pd.read_parquet("results/value/policies.parquet")["best_estimate"].sum()
    assert (code, f"{total:,.0f}" in out) == (0, True)
    assert longevity("verify", "results/value")[0] == 0
    best = pd.read_parquet("results/value/policies.parquet")["best_estimate"][2]
    assert f"Best estimate: {best:,.6f}" in longevity("explain", "results/value", "P003")[1]
    assert "spouse_survival" in pd.read_csv(
        io.StringIO(longevity("explain", "results/value", "P003", "--csv")[1])
    )
    assert longevity("run", "work/value.toml")[0] == longevity("init", "work")[0] == 2


def test_faulty_rows_are_listed_together_and_nothing_is_written(longevity, tmp_path):
    longevity("init")
    rows = ["A,NLD-m ,65,annuity,1", "B,NLD-M,65,annuity,-5", "B,NLD-X,65,annuity,1", "D,NLD-M,170,annuity,1"]
    (tmp_path / "book.csv").write_text("\n".join(["policy_id,cohort,age,product,amount", *rows]))
    code, _, error = longevity("run", "value.toml", "--out", "out")
    assert code == 2
    assert all(f"row {row}" in error for row in (3, 4, 5))
    assert not (tmp_path / "out").exists()


def test_a_folder_of_other_files_is_never_written_to(longevity, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").write_text("keep")
    assert longevity("demo", "--out", "mine", "--overwrite")[0] == 2
    assert [path.name for path in (tmp_path / "mine").iterdir()] == ["notes.txt"]


def test_the_demo_needs_no_files(longevity, tmp_path):
    assert longevity("demo")[0] == 0
    assert len(pd.read_parquet(tmp_path / "results/demo/policies.parquet")) == 20_000


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "longevity", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not [name for name in ("numpy", "pandas", "dask", "pydantic") if name in imports]
