"""The two files of a spin-polarised run are one model, and neither is counted twice in silence."""

from pathlib import Path

import numpy as np
import pytest
from hr_files import energies, p_shell, write_run
from runs import run

import floqmpi
from floqmpi.config import load
from floqmpi.errors import InputError

RUNS = Path(__file__).with_name("wannier90")
CUBE, K = 2.8 * np.eye(3), np.random.default_rng(0).random((4, 3))
LINEAR = {"probes": ["w"], "omega": [1.0, 3.0], "components": ["xx"]}
SUM = {"mesh": [4, 4, 4], "broadening": 0.3, "fermi_energy": 0.3, "responses": {"r": LINEAR}}


def channel(shift, orbitals=3):
    own = slice(0, 2 * orbitals, 2)
    return {x: h[own, own] + shift * np.eye(orbitals) * (not any(x)) for x, h in p_shell(0).items()}


def write_pair(folder, seeds=("fe_up", "fe_dn"), wins=("", ""), ends=("", ""), orbitals=(3, 3)):
    return [
        write_run(folder / seed, channel(shift, n), CUBE, np.zeros((n, 3)), win=win, end=end)
        for seed, win, end, n, shift in zip(seeds, wins, ends, orbitals, (-1, 1), strict=True)
    ]


def test_a_pair_has_the_bands_of_both_files(tmp_path):
    crystal = floqmpi.read_wannier90(write_pair(tmp_path, orbitals=(3, 2)))
    expected = np.hstack([energies(channel(-1), K), energies(channel(1, 2), K)])
    np.testing.assert_allclose(crystal.energies(K), np.sort(expected), atol=1e-5)


def test_a_driven_pair_with_position_matrices_responds_as_the_sum_of_its_spins():
    files = [f"{RUNS}/{name}/hbn_tb.dat.xz" for name in ("hbn_0", "hbn_applied")]
    config = SUM | {"mesh": [3, 3], "fermi_energy": -0.5, "sidebands": 4}
    config["drive"] = {"amplitude": 0.05, "frequency": 4, "polarization": "left"}
    up, down, both = (run(config | {"model": {"wannier90": x}}) for x in (*files, files))
    np.testing.assert_allclose(both["r/total"], up["r/total"] + down["r/total"], rtol=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        {"wins": ("spin = up", "spin = down")},
        {"seeds": ("FeUP", "FeDOWN"), "wins": ("", "spin : down")},
        {"seeds": ("up/fe", "dw/fe"), "wins": ("", "spin = down")},
        {"seeds": ("fe_majority", "fe_minority"), "wins": ("", "spin = down")},
        {"seeds": ("wannier90.up", "wannier90.dn")},
        {"seeds": ("wannier90.1", "wannier90.2")},
        {"seeds": ("WF1", "WF2")},
        {"seeds": ("case", "case"), "ends": ("up", "dn")},
        {"seeds": ("hamiltonian", "hamiltonian"), "ends": ("_0", "_1")},
    ],
    ids=str,
)
def test_two_spins_of_one_certain_channel_are_both_channels(tmp_path, names):
    files = write_pair(tmp_path, **names)
    expected = load(SUM | {"model": {"wannier90": files}})
    assert expected.warnings == ()
    for file in files:
        found = load(SUM | {"model": {"wannier90": file}, "units": {"spin": 2}})
        assert "each is counted once" in found.warnings[0]
        assert found.output.spin == 1
        assert found.resolved == expected.resolved
        assert load(found.resolved).points()[0].key == expected.points()[0].key


def test_names_alone_earn_a_warning_and_change_nothing(tmp_path):
    """They could be the two states of a ferroelectric."""
    up, _ = write_pair(tmp_path)
    config = load(SUM | {"model": {"wannier90": up}, "units": {"spin": 2}})
    assert "counted twice" in config.warnings[0]
    assert (config.output.spin, config.points()[0].crystal.bands) == (2, 3)
    alone = load(SUM | {"model": {"wannier90": up}})
    assert alone.warnings == ()
    assert any("fe_dn_hr.dat" in note for note in alone.notes)


def test_a_win_that_names_a_spin_earns_that_warning_too(tmp_path):
    """Spin up is Wannier90's default, so only the other run's .win tells of it."""
    up, down = write_pair(tmp_path, ("a", "b"), ("", "spin = down"))
    for file in (up, down):
        (warning,) = load(SUM | {"model": {"wannier90": file}, "units": {"spin": 2}}).warnings
        assert "twice" in warning
        assert f"[{up}, {down}]" in warning
    up.unlink()
    assert "twice" in load(SUM | {"model": {"wannier90": down}, "units": {"spin": 2}}).warnings[0]


@pytest.mark.parametrize(
    "seeds", [("x0.1", "x0.2"), ("run_1", "run_2"), ("setup", "other"), ("WF1", "other")]
)
def test_other_neighbours_are_no_spins(tmp_path, seeds):
    first, _ = write_pair(tmp_path, seeds)
    assert load(SUM | {"model": {"wannier90": first}, "units": {"spin": 2}}).warnings == ()


def test_the_key_follows_the_second_file(tmp_path):
    config = SUM | {"model": {"wannier90": write_pair(tmp_path)}}
    before = load(config).points()[0].key
    write_run(tmp_path / "fe_dn", channel(1.001))
    assert load(config).points()[0].key != before


def test_what_is_no_pair_is_refused(tmp_path):
    up, down = write_pair(tmp_path)
    other = write_run(tmp_path / "other", channel(1), 1.1 * CUBE, np.zeros((3, 3)))
    spinors = write_run(tmp_path / "soc", p_shell(0.1), CUBE, np.zeros((6, 3)), win="spinors = T")
    for files, more, message in [
        ([up, up], {}, "two different"),
        ([up, down, other], {}, "one file, or two"),
        ([up, other], {}, "different lattices"),
        ([up, spinors], {}, "has both spins"),
        ([up, down], {"units": {"spin": 2}}, "units.spin: .*hold both spins"),
    ]:
        with pytest.raises(InputError, match=message):
            load(SUM | {"model": {"wannier90": files}} | more)
