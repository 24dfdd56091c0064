import threading
import time

from thetawatt.cli.service.paced_threads import PacedThreads


def test_work_is_followed_by_a_longer_rest():
    def work():
        until_s = time.thread_time() + 0.02
        while time.thread_time() < until_s:
            pass
        return time.monotonic()

    with PacedThreads() as threads:
        ended_s = threads.submit(work).result()
        assert threads.submit(time.monotonic).result() - ended_s >= 0.06


def test_a_job_that_only_waits_holds_up_no_other():
    answered = threading.Event()
    with PacedThreads() as threads:
        waiting = threads.submit(answered.wait, timeout=60)
        threads.submit(answered.set)
        assert waiting.result()
