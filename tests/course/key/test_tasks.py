"""Every exercise, with a right answer, a rounded one and the usual wrong ones. The lessons' solutions are the
independent right answers: nbval checks that each is accepted."""

import numpy as np
import pytest

import orbkit as ok
from orbkit.course.exercises import plain_answers
from orbkit.course.key import TASKS


@pytest.mark.parametrize("number", TASKS)
def test_a_function_is_right_rounded_or_gets_its_hint(number):
    task = TASKS[number]
    assert ok.check(number, lambda *arguments: np.round(task.right(*arguments), 2))
    assert task.mistakes
    for hint, wrong in task.mistakes.items():
        assert ok.check(number, wrong).message.endswith(f"not yet. Hint: {hint}")
    first = task._results(task.right)[0]
    if len(task.cases) > 1:
        assert not ok.check(number, lambda *_: first), "a constant must not pass"
    assert task.hint in ok.check(number, lambda *arguments: np.asarray(task.right(*arguments)) + 7).message


@pytest.mark.parametrize("number", plain_answers())
def test_a_number_is_right_rounded_or_gets_its_hint(number):
    entry = plain_answers()[number]
    right = entry["answer"]
    assert ok.check(number, right) and ok.check(number, [right])
    if isinstance(right, str):
        assert ok.check(number, f" {right.upper()}") and not ok.check(number, "perhaps")
        return
    assert ok.check(number, float(f"{right:.2g}") if abs(right) < 10 else round(right, 1))
    assert ok.check(number, 3 * right + 1).message.endswith(entry["hint"])
    for mistake in entry.get("mistakes", []):
        assert ok.check(number, mistake["answer"]).message.endswith(f"not yet. Hint: {mistake['hint']}")


def test_the_answers_that_a_student_would_give():
    assert all(ok.check(*each) for each in [("0.2", 0.96), ("3.3", 0.17), ("4.3", 0.22), ("7.1", 0.32)])
    odds = ok.unit_root_odds(ok.data.load("us_macro")["tbilrate"])
    assert ok.check("0.3", odds.marginal_alpha) and ok.check("0.3", 0.3) and ok.check("0.3", 0.35)
    assert "the p-value" in repr(ok.check("0.3", odds.p_value))
    assert "percentage" in repr(ok.check("3.3", 16.7))
    assert not ok.check("0.1", 200) and not ok.check("0.2", float("nan"))
    assert "in place of None" in repr(ok.check("0.1", None))
    assert "one number" in repr(ok.check("0.1", [1, [2]]))


def test_the_explorer_shows_the_answer_to_2_2():
    from orbkit import widgets

    assert ok.check("2.2", float(widgets.PriorsExplorer().reading.split()[-1].rstrip(".")))


def test_a_broken_function_comes_back_as_a_message():
    def broken(rho, h):
        return rho / (h - h)

    assert "raised ZeroDivisionError" in repr(ok.check("0.4", broken))
    assert "`return rho / (h - h)`" in repr(ok.check("0.4", broken))
    assert "raised TypeError" in repr(ok.check("0.4", lambda rho: rho))
    assert "raised SystemExit" in repr(ok.check("0.4", lambda *_: __import__("sys").exit()))
    assert "returns None" in repr(ok.check("0.4", lambda *_: None))
    assert "returns a str" in repr(ok.check("0.4", lambda *_: "half"))
    assert "1 number(s), not 2" in repr(ok.check("0.4", lambda *_: (1, 2)))
    assert "without brackets" in repr(ok.check("0.4", 0.5))


def test_a_function_cannot_spoil_its_inputs_for_the_next_try():
    def careless(t, tightness):
        t[:] = 0
        return 0

    assert not ok.check("10.8", careless) and TASKS["10.8"].cases[0][0].any()


@pytest.mark.parametrize("seed", range(5))
def test_a_right_sampler_passes_with_any_random_numbers(seed):
    for number in ("0b.4", "0b.5"):
        assert ok.check(number, lambda first, n, _, f=TASKS[number].right: f(first, n, np.random.default_rng(seed)))
