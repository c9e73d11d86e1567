"""No command replaces or removes a file that floqmpi did not write."""

import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import h5py
import pytest
from matplotlib.figure import Figure
from runs import load, run

from floqmpi import InputError, RunError
from floqmpi.plots import draw, style
from floqmpi.storage.export import export_csv
from floqmpi.sweep.command import run_sweep
from floqmpi.sweep.layout import Layout
from floqmpi.sweep.status import status, write_partial

CHAIN = {
    "model": "ssh",
    "mesh": [16],
    "broadening": 0.3,
    "responses": {"r": {"probes": ["w"], "omega": [1, 2]}},
    "bands": {"path": [[0], [0.5]], "num": 3},
}
ONE_FAILS = CHAIN | {"filling": [1, 3]}
RELEASED = Path(__file__).parents[1] / "study" / "format_1.h5"
HOLDERS = {
    "closed": nullcontext,
    "open": h5py.File,
    "open with a lock": lambda path: h5py.File(path, locking=True),
    "open without a lock": lambda path: h5py.File(path, locking=False),
    "open for writing": lambda path: h5py.File(path, "r+"),
}


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.h5"


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("attributes", [{}, {"format_version": 1, "versions": '{"other": "1"}'}])
def test_a_users_hdf5_file_is_refused(output, holder, attributes):
    with h5py.File(output, "w") as file:
        file["measured"] = [1.0, 2.0]
        file.attrs.update(attributes)
    with HOLDERS[holder](output), pytest.raises(InputError, match="not a floqmpi result"):
        run(CHAIN, output)
    with h5py.File(output) as file:
        assert list(file) == ["measured"]


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_released_result_is_replaced(output, holder):
    shutil.copy(RELEASED, output)
    with HOLDERS[holder](output):
        assert "r" in run(CHAIN, output).children


def test_a_damaged_file_is_not_taken_for_a_result(output):
    output.write_bytes(content := RELEASED.read_bytes()[:9000])
    with pytest.raises(InputError, match="too damaged to tell"):
        run(CHAIN, output)
    assert output.read_bytes() == content


def test_a_file_that_appears_during_the_run_stays_and_so_does_the_work(output):
    def occupation(modes):
        output.write_text("mine")
        return 1.0 * (modes.quasienergy < 0)

    with pytest.raises(InputError, match="not a floqmpi result"):
        run(CHAIN | {"occupation": occupation}, output)
    assert output.read_text() == "mine"
    assert len([*output.parent.glob("out.h5.restart/*.part")]) == 1


@pytest.mark.parametrize("content", [b"mine", RELEASED.read_bytes()], ids=["text", "whole result"])
def test_a_partial_result_takes_a_free_name(output, content):
    mine, free = output.with_name("out.partial.h5"), output.with_name("out.partial-2.h5")
    mine.write_bytes(content)
    with pytest.raises(RunError, match="other points are in .*out.partial-2.h5"):
        run(ONE_FAILS, output)
    assert write_partial(output) == free
    assert load(free).attrs["failed_points"] == 1
    run(CHAIN, output)
    assert mine.read_bytes() == content
    assert not free.exists()


@pytest.mark.parametrize(
    "name",
    ["manifest.json", "plan.json", "done/notes.txt", f"{'a' * 32}.json", f"old/{'a' * 32}.part"],
)
def test_a_users_folder_is_not_worked_in(output, name):
    config = output.with_name("config.json")
    config.write_text(json.dumps(CHAIN))
    commands = {
        "restart": lambda: run(config, output),
        "sweep": lambda: run_sweep(config, output, 1, None, []),
    }
    for ending, command in commands.items():
        mine = Path(f"{output}.{ending}", name)
        mine.parent.mkdir(parents=True)
        mine.write_text("{}")
        with pytest.raises(InputError, match="not a working folder"):
            command()
        assert mine.read_text() == "{}"


def test_what_the_user_adds_to_the_restart_folder_outlives_it(output):
    with pytest.raises(RunError):
        run(ONE_FAILS, output)
    notes, lock = Path(f"{output}.restart", "notes.txt"), output.with_name(".out.h5.lock")
    nested = notes.with_name("activity") / "notes.txt"
    notes.write_text("mine")
    nested.write_text("mine")
    lock.write_text("mine too")
    run(CHAIN, output)
    assert set(notes.parent.rglob("*")) == {notes, nested, nested.parent}
    assert lock.read_text() == "mine too"


def test_a_folder_in_the_place_of_the_lock_is_named(output):
    output.with_name(".out.h5.lock").mkdir()
    with pytest.raises(InputError, match=r"its lock \.out\.h5\.lock cannot be made"):
        run(CHAIN, output)


def test_a_new_plan_drops_the_markers_and_nothing_else(output):
    layout = Layout.of(output)
    mine = layout.markers / "notes.txt"
    layout.markers.mkdir(parents=True)
    markers = {layout.collected, layout.drawn, layout.ended("0-9.2"), layout.computed("0-9")}
    for path in (mine, *markers):
        path.touch()
    assert set(layout.existing_markers()) == markers


@pytest.mark.parametrize("content", [b'{"conf', b"[]", b"\xff", b'{"keys": 3}'])
def test_a_damaged_manifest_is_named_and_written_anew(output, content):
    with pytest.raises(RunError):
        run(ONE_FAILS, output)
    Path(f"{output}.restart", "manifest.json").write_bytes(content)
    with pytest.raises(RunError, match="manifest.json is gone or damaged"):
        status(output)
    with pytest.raises(RunError, match="1 of 2 points failed"):
        run(ONE_FAILS, output)
    assert status(output).done == 1


def test_a_table_replaces_only_a_table(tmp_path):
    tree, path = run(CHAIN), tmp_path / "table.csv"
    swept = run(CHAIN | {"fermi_energy": [0, 0.1]})
    for result, name in [(tree, "r"), (swept, "r"), (tree, "bands/occupation"), (tree, "r/total")]:
        export_csv(result, name, path)
    annotated = path.read_text().replace("\n", ",my remark\n")
    appended = path.read_text() + "measured on Monday\n"
    ends_alike = "sample,fermi_level [energy]\nA,0.1\n"
    for mine in (annotated, appended, ends_alike, "omega,total\n1,2\n", "model: ssh\n"):
        path.write_text(mine)
        with pytest.raises(InputError, match="is not a table"):
            export_csv(tree, "r", path)
        assert path.read_text() == mine


def test_a_table_of_an_earlier_release_or_another_result_is_replaced(tmp_path):
    tree, path = run({key: CHAIN[key] for key in ("model", "bands")}), tmp_path / "table.csv"
    spectrum = "component,harmonic,omega [eV],total_real [S],total_imag [S],total_error [S]\n"
    fewer_variables = "k,band,occupation\n0.0,0,1.0\n"
    other_sweep = "amplitude,k,band,quasienergy [energy],occupation\n0.1,0.0,0,-1.0,1.0\n"
    for earlier in (spectrum, fewer_variables, other_sweep):
        path.write_text(earlier)
        export_csv(tree, "bands", path)
        assert path.read_text().startswith("k,band,quasienergy [energy],occupation\n")


@pytest.mark.parametrize(
    ("inches", "dpi", "is_ours"),
    [((6.0, 3.0), 130, True), ((6.4, 4.8), 130, False), ((7.8, 3.9), 100, False)],
)
def test_an_unmarked_figure_is_known_by_its_size_and_resolution(tmp_path, inches, dpi, is_ours):
    Figure(inches).savefig(path := tmp_path / "bands.png", dpi=dpi)
    figure, _ = style.panels(1, 1, "Bands")
    assert style.replaceable_by(figure).may_replace(path) == is_ours


@pytest.mark.parametrize("ending", ["png", "pdf", "svg", "eps", "jpg", "tif"])
def test_a_figure_of_any_format_can_be_drawn_again(tmp_path, ending):
    for inches in (1, 2):
        style.save(Figure((inches, inches)), tmp_path / f"figure.{ending}")
    assert [path.name for path in tmp_path.iterdir()] == [f"figure.{ending}"]


@pytest.mark.slow
def test_a_figure_replaces_only_a_figure(tmp_path):
    tree = run({key: CHAIN[key] for key in ("model", "bands")})
    (figure,) = draw(tree, tmp_path)
    assert draw(tree, tmp_path) == [figure]
    figure.write_text("mine")
    assert draw(tree, tmp_path) == draw(tree, tmp_path) == [tmp_path / "bands-2.png"]
    assert figure.read_text() == "mine"
