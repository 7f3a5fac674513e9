import subprocess
import sys

OUTLIVING = """
import threading
from robcap.numerics import threads

def work():
    threading.main_thread().join()
    threads.thread_count = lambda: 2
    print(threads.map_row_ranges(lambda start, stop: (start, stop), 4, 10**9))

threading.Thread(target=work).start()
"""

WITH_BARS = """
import multiprocessing, threading
import robcap as rc

rc.sweep(lambda radius: rc.TVBalls([[1, 0], [0, 1]], radius), [0.1], progress=True)
print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
"""


def printed_by(script):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=99
    )
    return done.stdout.strip() or done.stderr


def test_a_thread_that_outlives_the_main_one_does_all_the_work_itself():
    assert printed_by(OUTLIVING) == "[(0, 2), (2, 4)]"


def test_a_progress_bar_leaves_no_thread_and_no_start_method():
    assert printed_by(WITH_BARS) == "1 None"
