import json

import pytest
from typer.testing import CliRunner

from windvigil_trainer.cli.risk import command


@pytest.fixture(scope="session")
def risk():
    """`windvigil risk ... --json` in this process, which spares an import of PyTorch a call."""

    def run(*arguments):
        done = CliRunner().invoke(command, [*map(str, arguments), "--json"], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) | {"stderr": done.stderr}

    return run
