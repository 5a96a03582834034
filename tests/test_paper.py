"""The small sizes of every table of the paper, against the published errors."""

from dataclasses import replace
from pathlib import Path

import pytest

import msnpde as msn
from examples.paper import record, report, tables
from examples.paper.__main__ import main
from examples.paper.tables import PUBLISHED, TABLES, Cell

DOCS = Path(__file__).parents[1] / "docs"
ON_THE_SPHERE = 13, 14, 15


def small_cells(table):
    """On the interval every cell; elsewhere the first size, and one cell of the second."""
    cells = [cell for cell in PUBLISHED if cell.table == table]
    first = [cell for cell in cells if cell.size == cells[0].size]
    if table <= 4:
        return cells
    return first if table == 15 else [*first, cells[2 * len(first) - 1]]


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES)
def test_small_sizes_match_the_published_errors(table):
    for cell, result in tables.compute(small_cells(table)):
        published = PUBLISHED[cell]
        if published < (1e-4 if TABLES[table].dtype == "float32" else 1e-10):
            assert result.error < 5 * published, cell
        elif table in ON_THE_SPHERE:
            assert result.error < 2 * published, cell
        else:
            # The points are the paper's own, so a far smaller error would be a fault as well.
            assert 0.8 * published < result.error < 1.2 * published, cell
        # The large sizes are affordable only because symmetry splits them.
        assert result.blocks == (2 if table <= 4 else 8 if table in ON_THE_SPHERE else 4), cell


def test_tables_that_share_their_factors_keep_their_own_data():
    cells = [Cell(6, "11", 4), Cell(17, "11", 4)]
    for cell, result in tables.compute(cells):
        assert result.error == pytest.approx(PUBLISHED[cell], rel=0.02)


def test_a_run_selects_its_cells_and_prints_the_published_values(capsys):
    results = main(["--table", "2", "8", "--size", "41", "5x32", "--s", "6"])
    assert set(results) == {Cell(2, "41", 6), Cell(8, "5x32", 6)}
    printed = capsys.readouterr().out
    assert f"{results[Cell(2, '41', 6)].error:.2e} (5.32e-07)" in printed
    assert "(4.91e-02)" in printed


def test_a_run_resumes_from_its_file(tmp_path, capsys):
    path, done, new = tmp_path / "results.csv", Cell(1, "11", 2), Cell(1, "11", 3)
    options = ["--table", "1", "--size", "11", "--results", str(path), "--s"]
    first = main([*options, "2"])
    record.save(path, {done: replace(first[done], error=0.5)})
    second = main([*options, "2", "3"])
    assert second[done].error == 0.5
    assert "5.00e-01 (1.40e-02) *" in capsys.readouterr().out
    assert record.load(path)[new].error == pytest.approx(second[new].error, rel=1e-3)


def test_a_cell_too_large_for_memory_is_named_and_skipped(monkeypatch, capsys):
    assemble = msn.assemble

    def refuse_steep(*arguments, s, **options):
        if s == 3:
            raise msn.TooLargeError("It needs 99 GB.")
        return assemble(*arguments, s=s, **options)

    monkeypatch.setattr(msn, "assemble", refuse_steep)
    assert [cell.s for cell in main(["--table", "1", "--size", "11"])] == [2, 4, 5]
    assert "table 1, size 11, s = 3: It needs 99 GB." in capsys.readouterr().err


def test_an_unknown_size_is_refused_with_the_choices(capsys):
    with pytest.raises(SystemExit):
        main(["--table", "15", "--size", "11"])
    assert "15, 39, 63, 87, 111" in capsys.readouterr().err


def test_the_manual_shows_the_summary_of_the_recorded_results():
    results = record.load(DOCS / "paper_results.csv")
    assert len(PUBLISHED) == 536
    assert results
    assert report.summary(results) in (DOCS / "paper.md").read_text(encoding="utf-8")
