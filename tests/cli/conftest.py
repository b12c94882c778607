import pytest

from ot_norta.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        outcome = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert outcome == status, printed.err
        return printed

    return call
