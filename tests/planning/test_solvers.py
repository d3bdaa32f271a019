"""The threads that solve for the service, and the background jobs behind them."""

import asyncio
import threading

from planned import MIDNIGHT, plant_with
from sunstep.planning.request import BATCH, Solve
from sunstep.service.solving import Solvers


def request(count):
    plant = plant_with()
    return Solve(plant.horizon(MIDNIGHT + 36000), [plant.situation(60.0)] * count)


def serve(play, must_give_way=lambda: False):
    """Run `play(solvers, handed)` until all its work is done. `handed` lists what has reached the event loop."""
    handed = []

    async def main():
        solvers = Solvers(handed.append, must_give_way)
        running = asyncio.create_task(solvers.run())
        await play(solvers, handed)
        await solvers.finished()
        running.cancel()

    asyncio.run(main())
    return handed


def test_every_schedule_of_the_newest_request_is_handed_over_once_in_small_parts():
    newest = request(3 * BATCH + 1)

    async def play(solvers, handed):
        solvers.submit(request(5))
        solvers.submit(newest)

    parts = serve(play)
    assert all(part.request is newest and len(part.schedules) <= BATCH for part in parts)
    assert sorted(index for part in parts for index in part.schedules) == list(range(3 * BATCH + 1))


def test_nothing_is_begun_or_handed_over_during_a_stow():
    stowing, asked = [True], []

    def must_give_way():
        asked.append(True)
        return stowing[0]

    async def play(solvers, handed):
        solvers.submit(request(1))
        solvers.submit_background(lambda: stowing[0], handed.append)
        while len(asked) < 10:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert not handed
        stowing[0] = False

    solved, ran_during_stow = serve(play, must_give_way)
    assert list(solved.schedules) == [0]
    assert ran_during_stow is False


def test_a_long_job_does_not_hold_up_a_solve():
    begun, may_end = threading.Event(), threading.Event()

    async def play(solvers, handed):
        solvers.submit_background(lambda: begun.set() or may_end.wait(60), handed.append)
        await asyncio.to_thread(begun.wait)
        solvers.submit(request(1))
        while not handed:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        may_end.set()

    solved, job = serve(play)
    assert list(solved.schedules) == [0]
    assert job is True


def test_a_failed_job_hands_over_its_error_and_work_that_follows_from_it_is_waited_for():
    async def play(solvers, handed):
        solvers.submit_background(
            lambda: 1 / 0, lambda error: (handed.append(error), solvers.submit(request(1)))
        )

    error, solved = serve(play)
    assert isinstance(error, ZeroDivisionError)
    assert list(solved.schedules) == [0]
