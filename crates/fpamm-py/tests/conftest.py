import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
COMMAND = Path(sys.executable).with_name("fpamm")


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """An empty folder to work in, but for the examples."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def summary_of(*words):
    """What the command that the wheel installs prints."""
    return json.loads(subprocess.run([COMMAND, *words, "--json"], check=True, capture_output=True).stdout)
