import shutil

import pytest

from support.console_rig import ConsoleProcess, FedConsole, PostgreSQL, Webhook


@pytest.fixture(scope="session")
def postgresql():
    server = PostgreSQL().start()
    yield server
    server.stop()
    shutil.rmtree(server.folder)


@pytest.fixture
def db(request, tmp_path):
    """A SQLite file, unless the test's parameter asks for PostgreSQL."""
    if getattr(request, "param", "sqlite") == "postgresql":
        return request.getfixturevalue("postgresql").new_database()
    return tmp_path / "console.sqlite"


@pytest.fixture
def make_console(db):
    """make_console(**settings). A second call is a restart."""
    running = []

    def make(**settings):
        if running:
            running.pop().close()
        running.append(FedConsole(db, **settings))
        return running[-1]

    yield make
    for console in running:
        console.close()


@pytest.fixture
def console(make_console):
    return make_console()


@pytest.fixture
def start_console(tmp_path, start_broker):
    """start_console(broker_url, *flags, config="")"""
    consoles = []

    def start(*arguments, **options):
        consoles.append(
            ConsoleProcess(tmp_path / f"console-{len(consoles)}", *arguments, **options)
        )
        return consoles[-1].start()

    yield start
    for console in consoles:
        console.kill()
        print(console.log[-5000:])
    assert not any("Traceback" in console.log for console in consoles)


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server
        server.shutdown()
