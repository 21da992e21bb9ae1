import inspect
import io
import signal
import sys
import threading
from concurrent.futures import CancelledError, Future
from types import SimpleNamespace

import numpy as np
import pytest
import tqdm
from statsmodels.datasets import engel

from qreg import QRCM, QuantReg, progress
from qreg.options import spell_checked
from qreg.parallel import run_all
from qreg.solvers.path import Path

DATA = engel.load_pandas().data
MODEL = QuantReg.from_formula("foodexp ~ income", DATA)
FUNCTION = QRCM.from_formula("foodexp ~ income", DATA, basis="qnorm(p)")
WIDE = np.random.default_rng(0).normal(size=(60, 12))
PATIENCE = 60  # seconds, so that a broken test fails instead of hanging


class Terminal(io.StringIO):
    def isatty(self):
        return True


@spell_checked
@progress.with_progress
def work(n_jobs=1):
    return run_all(abs, range(-3, 0), n_jobs, 0)


@pytest.fixture
def printed(monkeypatch):
    def run(call, stream=Terminal, delay=0):
        monkeypatch.setattr(progress, "_DELAY", delay)
        monkeypatch.setattr(sys, "stderr", stream())
        call()
        return sys.stderr.getvalue()

    return run


def test_the_option_is_in_the_signature():
    assert str(inspect.signature(work)) == "(n_jobs=1, *, progress: bool = True)"
    assert work(progress=False) == [3, 2, 1]
    with pytest.raises(TypeError, match="Did you mean 'progress'"):
        work(progres=False)
    with pytest.raises(TypeError, match="True or False"):
        work(progress="no")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_bar_needs_a_viewer_and_slow_work(printed, monkeypatch, n_jobs):
    assert "1/3" in printed(lambda: work(n_jobs))
    assert not printed(lambda: work(n_jobs, progress=False))
    assert not printed(lambda: work(n_jobs), delay=np.inf)
    assert not printed(lambda: work(n_jobs), io.StringIO)
    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    assert "1/3" in printed(lambda: work(n_jobs), io.StringIO)


def test_the_outermost_call_decides(printed):
    assert not printed(lambda: progress.with_progress(lambda: work())(progress=False))


def test_one_bar_serves_all_stages_and_quantiles(printed, monkeypatch):
    bars = []

    class Counted(tqdm.tqdm):
        def __init__(self, **options):
            bars.append(self)
            super().__init__(**options, mininterval=0)

    monkeypatch.setattr("tqdm.tqdm", Counted)
    text = printed(lambda: MODEL.fit_regularized([0.3, 0.6], alpha="cv1se", n_alphas=8, n_jobs=2))
    assert len(bars) == 1
    assert text.count("cross-validation: 100%") == 2  # the path of all rows runs beside the folds


CALLS = {
    "process": lambda **option: MODEL.fit([0.2, 0.5], **option),
    "path": lambda **option: MODEL.fit_path(n_alphas=3, **option),
    "cross_validate": lambda **option: path().cross_validate(2, **option),
    "select": lambda **option: path().select("cv1se", **option),
    "summary": lambda **option: path(FUNCTION).summary(gof=True, reps=2, **option),
    "debias": lambda **option: path(QuantReg(WIDE[:, 0], WIDE[:, 1:]))[1].debias(0, **option),
    "gof": lambda **option: FUNCTION.fit().gof(2, **option),
}


def path(model=MODEL):
    return model.fit_path(n_alphas=3, progress=False)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_slow_calls_show_a_bar_unless_told_not_to(printed, call):
    assert "%|" in printed(call)
    assert not printed(lambda: call(progress=False))


@pytest.mark.skipif(sys.platform == "win32", reason="needs pthread_kill")
def test_ctrl_c_leaves_the_folds_behind_and_they_stop_at_their_next_alpha(monkeypatch):
    walk, returned, ended, steps = Path.walk, threading.Event(), threading.Semaphore(0), []
    both = threading.Barrier(
        2, lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    )

    def held(self, alphas):
        try:
            both.wait(PATIENCE)
            for fit in walk(self, alphas):
                steps.append(returned.wait(PATIENCE))
                yield fit
        finally:
            ended.release()

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "walk", held)
        MODEL.fit_regularized(n_jobs=2)
    signal.signal(signal.SIGINT, handler)
    returned.set()
    assert ended.acquire(timeout=PATIENCE) and ended.acquire(timeout=PATIENCE)
    assert steps == [True, True]
    assert MODEL.fit_regularized(alpha="cv1se", n_alphas=8, n_jobs=2).converged


def test_an_error_in_one_task_stops_the_others():
    started, returned, outcome = threading.Event(), threading.Event(), Future()

    def task(item):
        if item:
            started.wait(PATIENCE)
            raise ZeroDivisionError
        started.set()
        returned.wait(PATIENCE)
        try:
            outcome.set_result(progress.check_stop())
        except CancelledError:
            outcome.set_result("stopped")

    with pytest.raises(ZeroDivisionError):
        run_all(task, [0, 1], 2, 0)
    returned.set()
    assert outcome.result(PATIENCE) == "stopped"
    progress.check_stop()
