import json

import pytest

import tetrao
from tetrao.cli import main


@pytest.fixture(scope="session")
def census():
    return tetrao.read_census(tetrao.example("lombardy"))


@pytest.fixture(scope="session")
def grouse_fit(census):
    return tetrao.fit(tetrao.BlackGrouseRicker(census), seed=1)


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


class Command:
    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *arguments):
        status = main([str(argument) for argument in arguments])
        out, err = self.capsys.readouterr()
        assert status == 0, err
        return out

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def error(self, *arguments):
        status = main([str(argument) for argument in arguments])
        out, err = self.capsys.readouterr()
        assert (status, out) == (2, "")
        assert err.count("Error:") == 1 and "Traceback" not in err
        return err


@pytest.fixture
def cli(capsys):
    return Command(capsys)


@pytest.fixture(scope="session")
def moor_fit():
    def file(name):
        return tetrao.example(f"moor-{name}-simulated")

    model = tetrao.Integrated(
        tetrao.read_counts(file("counts")),
        count_time="spring",
        rings=[tetrao.CJS(tetrao.read_encounters(file("rings"), start=2011))],
        broods=tetrao.read_table(file("broods")),
        productivity="~ (1|year)",
        adult_survival="~ (1|year)",
        density=["productivity"],
    )
    return tetrao.fit(model, seed=1)
