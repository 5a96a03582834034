"""A sample of the random trials. A warning on a solvable problem is a failure too."""

from dataclasses import replace

import pytest

from benchmarks.trials import __main__ as command
from benchmarks.trials import corners, lines, parts, round_shapes, runs, sources
from benchmarks.trials.catalogue import WEIGHTS, family_of, name_of, trial_of
from benchmarks.trials.trial import FAILED, MISSED, NAMED, RIGHT, SILENT, judge

# These need NGSolve, or take many seconds each.
LEFT_OUT = {
    *parts.FAMILIES,
    *(sources.ring, sources.stripe, sources.flat_top, corners.belt),
    *(runs.spark, runs.torch, runs.quenched_plate, runs.quenched_disc),
}


SAMPLED = [
    pytest.param(each, marks=[pytest.mark.slow] * (each is round_shapes.loaded_brick))
    for each in WEIGHTS
    if each not in LEFT_OUT
]


@pytest.mark.parametrize("family", SAMPLED, ids=name_of)
def test_the_first_trial_of_a_family_at_a_loose_tolerance(family):
    drawn = (trial_of(seed) for seed in range(10_000) if family_of(seed) is family)
    trial = next(each for each in drawn if each.tol > 5e-5 or each.exact is None)
    result = judge(trial)
    assert result.verdict == (NAMED if trial.exact is None else RIGHT), result


def test_the_judge_tells_a_wrong_answer_and_a_crash():
    trial = trial_of(0, lines.wall)
    assert (
        judge(replace(trial, exact=lambda: trial.exact() * (1 + 20 * trial.tol))).verdict == SILENT
    )
    assert judge(replace(trial, exact=None)).verdict == MISSED
    assert judge(replace(trial, answer=lambda: 1 / 0)).verdict == FAILED


def test_a_second_run_resumes_the_first(tmp_path, monkeypatch, capsys):
    results = tmp_path / "trials.jsonl"
    seeds = [str(seed) for seed in range(200) if family_of(seed) is lines.wall][:2]
    for count in 1, 2:
        monkeypatch.setattr("sys.argv", ["", "--results", str(results), "--seeds", *seeds[:count]])
        command.main()
    assert len(results.read_text().splitlines()) == 2
    assert "| lines.wall | 2 |" in capsys.readouterr().out
