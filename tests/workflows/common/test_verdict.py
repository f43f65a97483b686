"""Every warning of a run passes through its verdict, and those of no other run do."""

import threading
import warnings

import pytest

from bayesant import BayesantWarning, Execution, Result
from bayesant.runtime.notices import warn
from bayesant.workflows.common.verdict import JudgedList, Parts, judged


@judged
def warning_of(items, workers=1):
    return JudgedList(Execution(workers=workers).map(warn, items, "warning"))


@pytest.mark.parametrize("workers", [1, 2])
def test_each_warning_is_raised_once_and_kept_from_whichever_thread(workers):
    with pytest.warns(BayesantWarning) as raised:
        outcome = warning_of(["too slow", "too deep", "too slow"], workers)
    assert sorted(outcome.warnings) == sorted(str(one.message) for one in raised) == ["too deep", "too slow"]


def test_a_warning_points_at_the_line_of_the_user():
    with pytest.warns(BayesantWarning) as raised:
        warning_of(["mind this"])
    assert raised[0].filename == __file__


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_a_workflow_keeps_the_warnings_of_its_parts_and_they_survive_in_its_file(tmp_path):
    @judged
    def whole():
        warn("first")
        assert warning_of(["second"]).warnings == ["second"]
        return Result({}, {})

    whole().save(tmp_path / "result.nc")
    assert Result.open(tmp_path / "result.nc").warnings == ["first", "second"]


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_a_run_does_not_hear_another_thread_of_the_user():
    @judged
    def quiet():
        other = threading.Thread(target=warn, args=["not mine"])
        other.start()
        other.join()
        return JudgedList()

    assert quiet().warnings == []


def test_the_filters_of_the_user_still_hold():
    with warnings.catch_warnings():
        warnings.simplefilter("error", BayesantWarning)
        with pytest.raises(BayesantWarning):
            warning_of(["fatal"])


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_a_fault_of_many_parts_is_worded_once_and_names_them_all():
    @judged
    def periods():
        parts = Parts()
        for period, fault in [
            (2, "3 rays are lost; mend them"),
            (4, "too slow"),
            (8, "17 rays are lost; mend them"),
        ]:
            with parts.about(f"{period} s"):
                warn(fault)
        parts.warn_of_the_rest()
        return JudgedList()

    assert periods().warnings == [
        "2 s: 3 rays are lost; mend them",
        "4 s: too slow",
        "as for 2 s (N rays are lost), so for 8 s",
    ]
