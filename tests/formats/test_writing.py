"""What we write has the same weights, here and in other tools, and is whole or absent."""

import gzip
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbitlift as ol
from orbitlift.formats.atomic import atomic_writer
from tests.formats.support import SAMPLES, assert_same_weights, graphs, log_table, parse, table

FITTING = {"uai": graphs(), "LG": graphs(), "wcnf": graphs([2]), "cnf": graphs([2], soft=False)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def written(model, path):
    ol.write(model, path)
    return path


@pytest.mark.parametrize("suffix", FITTING)
@given(data=st.data())
def test_round_trip(folder, suffix, data):
    model = data.draw(FITTING[suffix])
    assert_same_weights(ol.read(written(model, folder / f"m.{suffix}")), model)


@given(graphs([2, 3]))
def test_pyagrum_reads_the_same_distribution(folder, model):
    pyagrum = pytest.importorskip("pyagrum")
    network = pyagrum.loadMRF(str(written(model, folder / "m.uai")))
    joint = math.prod(
        (network.factor(scope) for scope in network.factors()), start=pyagrum.Tensor()
    )
    names = [str(v) for v in reversed(range(len(model.variables)))]
    np.testing.assert_allclose(joint.reorganize(names).toarray(), table(model), rtol=1e-5)


def test_a_file_in_pyagrums_own_order_earns_a_note(tmp_path):
    pyagrum, path = pytest.importorskip("pyagrum"), str(tmp_path / "m.uai")
    for save, network in (
        (pyagrum.saveBN, pyagrum.fastBN("a->c<-b")),
        (pyagrum.saveMRF, pyagrum.fastMRF("a--b--c")),
    ):
        save(network, path)
        with pytest.warns(UserWarning, match="pyAgrum"):
            ol.read(path)


@pytest.mark.parametrize("suffix", ["uai", "LG", "wcnf"])
def test_toulbar2_finds_the_same_best_state(folder, suffix):
    pytest.importorskip("pytoulbar2")
    model = ol.FactorGraph()
    model.add_variables(["a", "b", "c"])
    model.add_factor(["c", "a"], [[1, 5], [3, 0]], log=True)
    model.add_factor(["b"], [2, 0], log=True)
    # toulbar2 reads no -inf in a file of logs.
    model.add_clause({"a": 0, "b": 1}, 9 if suffix == "LG" else math.inf)
    model.add_clause({"b": 1, "c": 0}, 1)
    # It keeps settings between files, so each gets a process.
    script = (
        "import sys, pytoulbar2; s = pytoulbar2.CFN(); s.Read(sys.argv[1]); print(*s.Solve()[0])"
    )
    path = written(model, folder / f"m.{suffix}")
    best = subprocess.check_output([sys.executable, "-c", script, path]).split()
    assert log_table(model)[tuple(map(int, best))] == log_table(model).max()


def test_whole_weights_stay_whole_and_files_compress(tmp_path, capfd):
    model = parse("MARKOV 1 3 1 1 0 3 3 0.1 0", "uai")
    ol.write(model, "-", format="uai")
    text = capfd.readouterr().out
    assert text.split() == ["MARKOV", "1", "3", "1", "1", "0", "3", "3", "0.1", "0"]
    assert gzip.decompress(written(model, tmp_path / "m.uai.gz").read_bytes()).decode() == text


def test_a_constant_breaks_no_symmetry(tmp_path):
    model = parse("MARKOV 2 2 2 3 0 1 0 1 1 1 5 2 1 3 2 1 3", "uai")
    logs = log_table(ol.read(written(model, tmp_path / "m.uai")))
    assert logs[0, 1] == logs[1, 0]


def test_factors_whose_product_overflows_are_written_apart(tmp_path):
    model = parse("MARKOV 1 2 2 1 0 1 0 2 1 1e300 2 1 1e300", "uai")
    assert_same_weights(ol.read(written(model, tmp_path / "m.uai")), model)


def test_a_wide_at_most_one_is_written_as_pairs(tmp_path):
    model = ol.FactorGraph()
    model.add_variables(range(60))
    model.add_count_factor(dict.fromkeys(range(60), 1), [2, 3] + [0] * 59)
    read = ol.read(written(model, tmp_path / "m.uai"))
    for true in ([], [7], [7, 59]):
        state = {v: int(v in true) for v in range(60)}
        assert read.log_weight(state) == pytest.approx(model.log_weight(state))


def test_a_change_of_numbers_earns_a_note(tmp_path):
    with pytest.warns(UserWarning, match="1 is now 0"):
        ol.write(parse(SAMPLES["cnf"], "cnf"), tmp_path / "m.uai")


@pytest.mark.parametrize(
    ("content", "format", "name", "cause"),
    [
        (SAMPLES["lg"], "lg", "m.uai", r"\.LG"),
        (SAMPLES["uai"], "uai", "m.wcnf", "two values"),
        (SAMPLES["wcnf"], "wcnf", "m.cnf", "single variables"),
        (SAMPLES["uai"], "uai", "m.bif", "none of the formats"),
        (f"p cnf 50 1\n{' '.join(map(str, range(1, 51)))} 0", "cnf", "m.uai", r"2\^50 entries"),
    ],
    ids=["overflow", "three values", "soft clause", "no writer", "wide clause"],
)
def test_a_model_that_does_not_fit_leaves_the_old_file(tmp_path, content, format, name, cause):
    (tmp_path / name).write_text("old")
    with pytest.raises(ol.OrbitliftError, match=cause):
        ol.write(parse(content, format), tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_writer(tmp_path / "file") as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_and_a_mode_survive(tmp_path):
    (tmp_path / "file").touch(0o600)
    (tmp_path / "link").symlink_to("file")
    with atomic_writer(tmp_path / "link") as stream:
        stream.write("new")
    assert (tmp_path / "file").read_text() == "new"
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o600


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ol.InputError, match=r"cannot write .*absent"):
        ol.write(ol.FactorGraph(), tmp_path / "absent" / "m.uai")
