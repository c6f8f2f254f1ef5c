import sys

import pytest

from rolandic_services.cli.main import main


@pytest.fixture
def run(monkeypatch, capsys):
    """A command's exit status, stdout and stderr."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rolandic", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
