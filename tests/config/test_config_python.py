"""Models and occupations that users write in Python."""

import json

import numpy as np
import pytest

from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.model.builtin import builtin

SOURCE = """\
import numpy as np
from floqmpi.model.hoppings import tight_binding

def build(mass=0.0, reach=1, t=1.0):
    onsite = np.full(2, mass)
    onsite[1] = -1 / (mass + 1)
    return tight_binding([[1]], [[0], [0.5]], onsite, [(0, 1, [R], t) for R in range(reach)])

def ladder(legs):
    return tight_binding([[1]], [[0]] * legs, None, [])

def lower(modes):
    return 0.75 * (modes.quasienergy < 0)
"""


@pytest.fixture
def configured(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)

    def configure(function="build", occupation="quench", **parameters):
        model = {"python": f"mine.py:{function}", "parameters": parameters}
        content = {"model": model, "occupation": occupation, "bands": {"path": [[0], [0.5]]}}
        (tmp_path / "config.json").write_text(json.dumps(content))
        return load(tmp_path / "config.json")

    return configure


def test_parameters_are_swept_and_arrive_in_their_declared_type(configured):
    config = configured(mass=[1, 3], reach={"start": 1, "stop": 2, "num": 2}, t="0.5i")
    assert config.axes == {"mass": [1, 3], "reach": [1, 2]}
    crystal = config.points()[-1].crystal
    assert crystal.hamiltonian[1:].tolist() == [[[3, 0.5j], [-0.5j, -0.25]], [[0, 0.5j], [0, 0]]]
    assert config.portable
    again = load(json.loads(json.dumps(config.resolved)))
    assert [point.key for point in again.points()] == [point.key for point in config.points()]


def test_the_key_follows_the_file_and_what_it_reads(configured, tmp_path):
    first = configured(mass=3).points()[0].key
    assert configured(mass=3.0).points()[0].key == first
    keys = {first}
    data = "float(open(__file__ + '.txt').read())"
    (tmp_path / "mine.py").write_text(SOURCE.replace("t=1.0", f"t={data}"))
    for hopping in ("1", "2"):
        (tmp_path / "mine.py.txt").write_text(hopping)
        keys.add(configured(mass=3).points()[0].key)
    assert len(keys) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"function": "biuld"}, "model.python: unknown function .* did you mean 'build'"),
        ({"function": ""}, "model.python: expected file.py:function"),
        ({"mas": 1}, "model.parameters: unknown parameter 'mas'; did you mean 'mass'"),
        ({"mass": [1, -1]}, r"model \(with mass = -1\): .*mine.py, line 6: ZeroDivisionError"),
        ({"function": "ladder"}, "missing 1 required .* 'legs'"),
        ({"function": "ladder", "legs": [1, 2]}, r"legs = 2\): the number of bands"),
    ],
)
def test_failures_name_their_cause(configured, arguments, message):
    with pytest.raises(InputError, match=message):
        configured(**arguments)


def test_a_syntax_error_names_its_line(configured, tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE.replace("(legs):", "(legs)"))
    with pytest.raises(InputError, match="SyntaxError.*line 9"):
        configured()


def test_an_occupation_from_a_file(configured):
    (point,) = configured(occupation="mine.py:lower").points()
    np.testing.assert_array_equal(point.system().modes([[0.1]]).occupation, [[0.75, 0]])


def test_objects_in_a_dict():
    content = {"model": builtin("ssh", mass=2), "bands": {"path": [[0], [0.5]]}}
    config = load(content)
    assert config.points()[0].crystal is content["model"]
    assert config.points()[0].key != load(content | {"model": builtin("ssh")}).points()[0].key
    assert not config.portable
    with pytest.raises(InputError, match="put a function in a file"):
        load(json.loads(json.dumps(config.resolved)))
    with pytest.raises(InputError, match="must return a Crystal"):
        load(content | {"model": {"python": lambda: 3}})


def test_points_with_a_callable_occupation_are_never_reused():
    def half(modes):
        return np.full_like(modes.quasienergy, 0.5)

    content = {"model": "ssh", "occupation": half, "bands": {"path": [[0], [0.5]]}}
    (first,), (second,) = load(content).points(), load(content).points()
    assert first.key != second.key
    np.testing.assert_array_equal(first.system().modes([[0.1]]).occupation, [[0.5, 0.5]])


def test_a_parameter_named_like_a_dimension_of_the_result():
    model = {"python": lambda omega: builtin("ssh", mass=omega), "parameters": {"omega": [1, 2]}}
    assert list(load({"model": model, "bands": {"path": [[0], [0.5]]}}).axes) == [
        "parameters_omega"
    ]
