import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from robcap.cli import main

FILES = {
    "flips.csv": ",a,b\nu,0.9,0.1\nv,0.1,0.9",
    "swapped.csv": ",a,b\nv,0.9,0.1\nu,0.1,0.9",
    "counts.csv": ",a,b\nu,180,20\nv,20,180",
    "z.csv": ",a,b\nu,1,0\nv,0.5,0.5",
    "costs.csv": "input,power\nv,1\nu,0",
    "z.toml": 'version = 1\nchannel = { kind = "matrix", matrix = "z.csv" }\n'
    'options = { method = "dual", solver = "CLARABEL", unit = "nats", tol = 1e-3 }',
    "counts.toml": 'version = 1\nchannel = { kind = "counts", counts = "counts.csv" }',
}


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def robcap(tmp_path, monkeypatch, capsys):
    """Run a command line, in a folder that holds a few small files."""
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)
    return lambda line: Outcome(main(line.split()), *capsys.readouterr())
