import pytest

from windvigil_trainer.reading import ColumnMap, ReadOptions, open_history


@pytest.fixture
def write(tmp_path):
    def write(content, name="T01.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def load_all():
    def load_all(*paths, columns=None, **options):
        columns = columns and ColumnMap.model_validate(columns)
        history = open_history(paths, ReadOptions(columns=columns, **options))
        return {turbine: history.source(turbine).load() for turbine in history.turbines}

    return load_all


@pytest.fixture(scope="session")
def load(load_all):
    def load(*paths, **options):
        (data,) = load_all(*paths, **options).values()
        return data

    return load
