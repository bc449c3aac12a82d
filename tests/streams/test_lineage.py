"""Who draws and why: what stays in step when a system changes."""

import random
import threading

import numpy as np
import pytest
import simpy

from simsel.errors import UsageError
from simsel.streams import Capture
from tests.streams.running import KEY, replicate, run


def clinic(nurses, environment=simpy.Environment, start=lambda env, g: env.process(g)):
    """The service time of each patient who stays, drawn when service starts."""
    env = environment()
    staff = simpy.Resource(env, nurses)
    services = {}

    def patient(number):
        with staff.request() as turn:
            yield turn | env.timeout(random.uniform(0, 3))
            if turn.triggered:
                services[number] = np.random.exponential(2)
                yield env.timeout(services[number])

    def door():
        for number in range(60):
            yield env.timeout(random.expovariate(1))
            start(env, patient(number))

    start(env, door())
    env.run()
    return services


def test_a_patient_has_the_same_service_time_in_every_system():
    few, many = run(lambda: clinic(1)), run(lambda: clinic(9))
    assert 10 < len(few) < 50 < len(many)
    assert few.items() <= many.items()


class Hospital(simpy.Environment):
    def step(self):
        super().step()


class Task(simpy.Process):
    pass


@pytest.mark.parametrize(
    "options", [{"environment": Hospital}, {"start": simpy.Process}, {"start": Task}]
)
def test_it_does_not_matter_how_processes_are_started(options):
    assert run(lambda: clinic(2, **options)) == run(lambda: clinic(2))


def test_successive_environments_differ_and_stay_in_step():
    first, second = run(lambda: [clinic(9), clinic(9)])
    assert not set(first.values()) & set(second.values())
    assert run(lambda: [clinic(1), clinic(9)])[1] == second


def ticker(env, draws):
    while True:
        draws.append(random.random())
        yield env.timeout(1)


def test_interleaved_environments_keep_their_own_processes():
    def model(steps):
        envs, draws = [simpy.Environment(), simpy.Environment()], ([], [])
        for env, log in zip(envs, draws, strict=True):
            env.process(ticker(env, log))
        for which in steps:
            envs[which].step()
        return draws

    assert run(lambda: model([0, 1] * 3)) == run(lambda: model([1, 1, 1, 0, 0, 0]))


def test_an_environment_inside_a_process_does_not_shift_the_outer_one():
    def model(inner_length):
        env, draws = simpy.Environment(), []

        def planner():
            for _ in range(3):
                inner, log = simpy.Environment(), []
                inner.process(ticker(inner, log))
                inner.run(inner_length)
                draws.append((log[0], random.random()))
                yield env.timeout(1)

        env.process(planner())
        env.run()
        return draws

    assert run(lambda: model(1)) == run(lambda: model(5))


def test_another_machine_does_not_shift_the_others_or_the_repairer():
    class Machine:
        def work(self, env, draws):
            yield from ticker(env, draws)

    class Repairer:
        def work(self, env, draws):
            yield from ticker(env, draws)

    def model(machines):
        env, logs = simpy.Environment(), [[] for _ in range(machines + 1)]
        for log in logs[1:]:
            env.process(Machine().work(env, log))
        env.process(Repairer().work(env, logs[0]))
        env.run(3)
        return logs

    assert run(lambda: model(3))[:3] == run(lambda: model(2))


def test_callbacks_draw_fresh_numbers_without_shifting_processes():
    def model(callbacks):
        env, own, others = simpy.Environment(), [], []
        env.process(ticker(env, own))
        for delay in range(callbacks):
            env.timeout(delay).callbacks.append(lambda _: others.append(random.random()))
        env.run(5)
        return own, others

    own, others = run(lambda: model(4))
    assert own == run(lambda: model(0))[0]
    assert len({*own, *others}) == 9


def test_without_simpy_functions_and_kinds_of_draw_stay_in_step():
    def positive(mean):
        while (x := random.gauss(mean, 1)) < 0:
            pass
        return x

    def model(mean):
        draws = []
        for _ in range(20):
            positive(mean)
            random.shuffle(list(range(5 + mean)))
            draws.append((random.gauss(0, 1), random.random()))
        return draws

    assert run(lambda: model(-1)) == run(lambda: model(3))


def test_one_call_is_one_draw_however_much_it_consumes():
    def model(n):
        random.sample(range(99), n), np.random.normal(size=n), random.gammavariate(n / 9, 1)
        return random.sample(range(99), 2), np.random.normal(), random.gammavariate(2, 1)

    assert run(lambda: model(1)) == run(lambda: model(50))


def test_a_comprehension_draws_for_its_function():
    def model(style):
        if style == "loop":
            return [random.random(), random.random()]
        if style == "generator":
            return list(random.random() for _ in range(2))  # noqa: C400
        return [random.random() for _ in range(2)]

    assert run(lambda: model("loop")) == run(lambda: model("list"))
    assert run(lambda: model("loop")) == run(lambda: model("generator"))


def test_a_named_stream_is_in_step_between_different_models():
    capture = Capture([])

    def direct():
        return [capture.streams["arrivals"].exponential(1) for _ in range(3)]

    def in_processes():
        env, draws = simpy.Environment(), []

        def visitor():
            capture.streams["service"].random(), capture.rng.exponential(1)
            draws.append(capture.streams["arrivals"].exponential(2) / 2)
            yield env.timeout(0)

        for _ in range(3):
            env.process(visitor())
        env.run()
        return draws

    assert run(direct, capture=capture) == run(in_processes, capture=capture)
    with pytest.raises(UsageError, match="named by a string"):
        capture.streams[1.5]


def test_nothing_carries_over_between_replications():
    def model():
        return clinic(2), random.gauss(0, 1), np.random.standard_t(3), np.random.randn()

    assert replicate(model, 4)[3] == run(model, 3) != run(model, 2)


def test_a_suspended_replication_continues_as_if_never_stopped():
    capture = Capture([])

    def start(index):
        capture.begin(KEY, index)
        env, draws = simpy.Environment(), []
        env.process(ticker(env, draws))
        return env, draws

    with capture:
        env, whole = start(0)
        env.run(10)
        env, parts = start(0)
        env.run(4)
        state = capture.suspend()
        start(1)[0].run(7)
    with capture:
        capture.resume(state)
        env.run(10)
    assert parts == whole


def test_other_threads_use_the_real_generators_and_disturb_nothing():
    elsewhere = []

    def draw():
        return random.random(), np.random.rand()

    def model(threads):
        for _ in range(threads):
            thread = threading.Thread(target=lambda: elsewhere.append(draw()))
            thread.start()
            thread.join()
        return draw()

    random.seed(1)
    np.random.seed(1)
    assert run(lambda: model(1)) == run(lambda: model(0))
    assert elsewhere == [(random.Random(1).random(), np.random.RandomState(1).rand())]
