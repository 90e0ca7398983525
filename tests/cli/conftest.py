import io
from types import SimpleNamespace

import pandas as pd
import pytest

from aalen import datasets
from aalen._cli import main


@pytest.fixture
def aalen(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that holds the bundled data sets as CSV."""
    monkeypatch.chdir(tmp_path)
    for name in datasets.__all__:
        getattr(datasets, name)().to_csv(f"{name}.csv", index=False)

    def run(command, *more, status=0):
        code = main([*command.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert code == status, err
        table = pd.read_csv(io.StringIO(out)) if "--format csv" in command and not code else None
        return SimpleNamespace(out=out, err=err, table=table)

    return run
