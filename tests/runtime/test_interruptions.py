"""Jobs that are killed, lose a worker or fill the disk end with the numbers of an unbroken run."""

import functools
import os
import resource
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import long_jobs
import numpy as np
import pytest
from same_results import assert_same

import bayesant as ba
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.parts import run_parts
from bayesant.samplers import HMC, ReversibleJump, driver, run
from bayesant.workflows import MapSettings, invert_maps, locate_events
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue, synthetic_pairs

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")


@functools.cache
def unbroken(job):
    return getattr(long_jobs, job)(ba.Execution(workers=1))


@pytest.mark.parametrize(
    ("job", "number"), [("chains", signal.SIGKILL), ("places", signal.SIGKILL), ("places", signal.SIGINT)]
)
def test_a_killed_process_is_resumed(job, number, tmp_path):
    whole = unbroken(job)
    killed = subprocess.run(
        [sys.executable, long_jobs.__file__, job, tmp_path, str(int(number))],
        capture_output=True,
        timeout=200,
    )
    assert killed.returncode == -number, killed.stderr.decode()
    steps = [np.load(file)["history.step"] for file in tmp_path.glob("run*.npz")]
    assert 0 < sum(steps) < {"chains": 8000, "places": 24_000}[job]
    assert_same(whole, getattr(long_jobs, job)(ba.Execution(checkpoint=tmp_path, resume=True)))


@pytest.mark.parametrize("job", ["chains", "places"])
def test_a_full_disk_keeps_the_last_checkpoint(job, tmp_path, monkeypatch):
    whole, limits = unbroken(job), resource.getrlimit(resource.RLIMIT_FSIZE)
    monkeypatch.setattr(driver, "CHECKPOINT_SECONDS", 0.0)

    def fill(done, total, note):
        if done >= total / 3:
            resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))

    try:
        with pytest.raises(ba.InputError, match="free some space"):
            getattr(long_jobs, job)(ba.Execution(workers=1, checkpoint=tmp_path, progress=fill))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.glob("run*.npz")) and not list(tmp_path.glob(".*"))
    assert_same(whole, getattr(long_jobs, job)(ba.Execution(checkpoint=tmp_path, resume=True)))


def test_finished_places_are_extended_but_not_changed(tmp_path):
    execution = ba.Execution(checkpoint=tmp_path, resume=True)
    long_jobs.places(execution, replace(long_jobs.SOLVER, steps=1234))
    for _ in range(2):  # the second time, all is done already
        assert_same(unbroken("places"), long_jobs.places(execution))
    with pytest.raises(ba.InputError, match="other data or settings"):
        long_jobs.places(execution, slopes=(1, 2.1, 3))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback: its address, a client, and the workers."""
    distributed = pytest.importorskip("distributed")
    folder, local = (
        tmp_path_factory.mktemp("cluster"),
        {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        distributed.LocalCluster(
            n_workers=0, **local, scheduler_kwargs={"dashboard": False}, scheduler_port=0
        ) as own,
        distributed.Client(own.scheduler_address, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", own.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", folder]
        workers = [subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield own.scheduler_address, client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_numbers(cluster):
    assert_same(unbroken("chains"), long_jobs.chains(ba.Execution(scheduler=cluster[0])))


@pytest.mark.filterwarnings("ignore:the chains have not converged")
def test_each_worker_finds_the_same_frame_for_hmc(cluster):
    solver = HMC(chains=2, warmup=10, steps=20)
    here, there = (
        run(long_jobs.PROBLEM, solver, ba.Execution(scheduler=where)) for where in (None, cluster[0])
    )
    assert there.posterior.equals(here.posterior)


def test_a_worker_compiles_once_for_all_chunks(cluster, tmp_path):
    def nudge(key, state, step):
        import jax

        with (tmp_path / f"{os.getpid()}.txt").open("a") as log:
            log.write("traced\n")
        return {"slope": state["slope"] + 0.1 * step * jax.random.normal(key)}, 0.0

    solver = ReversibleJump(
        chains=2, temperatures=1, batch=1, warmup=1000, steps=9000, draws=10, moves=[nudge]
    )
    run(long_jobs.PROBLEM, solver, ba.Execution(scheduler=cluster[0]))
    traces = [len(log.read_text().split()) for log in tmp_path.glob("*.txt")]
    assert traces and max(traces) == 1


def test_warnings_and_exceptions_come_home(cluster, tmp_path):
    home = os.getpid()

    def physics(slope):
        if os.getpid() != home:
            warnings.warn("said on a worker", ba.BayesantWarning, stacklevel=1)
            if (tmp_path / "broken").exists():
                raise ZeroDivisionError("raised on a worker")
        return np.array([float(slope)])

    problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(physics, [3.0], 9.0))
    solver = ReversibleJump(chains=1, temperatures=1, warmup=0, steps=1010, draws=8)

    def break_it(done, total, note):
        if done:
            (tmp_path / "broken").touch()

    with (
        pytest.warns(ba.BayesantWarning, match="said on a worker"),
        pytest.raises(ZeroDivisionError, match="raised on a worker"),
    ):
        run(problem, solver, ba.Execution(scheduler=cluster[0], progress=break_it))


def test_a_parts_checkpoint_goes_to_its_worker_and_comes_home(cluster, tmp_path):
    def count_runs(stage, label):
        assert tmp_path not in Path(stage.checkpoint).parents
        checkpoint = Checkpoint(stage, {"label": label})
        runs = (checkpoint.load() or {"runs": 0})["runs"] + 1
        checkpoint.save({"runs": runs})
        return runs

    execution = ba.Execution(scheduler=cluster[0], checkpoint=tmp_path)
    parts = [("first", ("a",)), ("second", ("b",))]
    assert list(run_parts(count_runs, parts[:1], execution)) == [1]
    assert list(run_parts(count_runs, parts, replace(execution, resume=True))) == [2, 1]
    with pytest.raises(ba.InputError, match=f"{tmp_path}/first/run.npz holds an earlier run"):
        list(run_parts(count_runs, parts, execution))


def test_a_cluster_makes_the_same_maps_with_the_same_warnings(cluster, tmp_path):
    pairs = synthetic_pairs([2.0, 4.0], stations=8)
    options = {"smoothing": 1e4, "damping": 1e4, "iterations": 1}  # too stiff to fit, so each map warns
    here, there = (
        dict(invert_maps(pairs, MapSettings(nodes=(6, 6)), "subspace", execution, **options))
        for execution in (ba.Execution(), ba.Execution(scheduler=cluster[0], checkpoint=tmp_path))
    )
    assert list(here) == list(there) == sorted(path.name for path in tmp_path.iterdir() if path.is_dir())
    for name, result in here.items():
        assert_same(result, there[name])
        assert result.warnings == there[name].warnings != []


def test_a_cluster_locates_the_same_events(cluster, tmp_path):
    catalogue = synthetic_catalogue(3, stations=6)
    execution = ba.Execution(scheduler=cluster[0], checkpoint=tmp_path)
    assert_same(locate_events(catalogue, CRUST), locate_events(catalogue, CRUST, execution=execution))


def test_a_worker_killed_at_its_task_loses_nothing(cluster, tmp_path):
    address, _, workers = cluster
    marker = tmp_path / "killed"

    def die_with_the_work_done(job, snapshot):
        with suppress(FileExistsError):  # only the first worker to get here dies
            with marker.open("x") as file:
                file.write(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return long_jobs.slopes_drawn(job, snapshot)

    result = long_jobs.places(ba.Execution(scheduler=address), summarise=die_with_the_work_done)
    (killed,) = (worker for worker in workers if worker.pid == int(marker.read_text()))
    assert killed.wait() == -signal.SIGKILL
    assert_same(unbroken("places"), result)


def test_a_lost_scheduler_is_named_and_resumed(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **local
    ) as own:

        def close(done, total, note):
            if done >= total / 3:
                own.close()

        with pytest.raises(ba.InputError, match="lost the scheduler"):
            long_jobs.chains(
                ba.Execution(scheduler=own.scheduler_address, checkpoint=tmp_path, progress=close)
            )
    assert_same(unbroken("chains"), long_jobs.chains(ba.Execution(checkpoint=tmp_path, resume=True)))
