import subprocess
import sys
import threading

import pytest

from calrun.errands import Errand


def test_a_stuck_errand_holds_up_neither_its_caller_nor_the_next():
    freed = threading.Event()
    stuck = Errand(lambda: freed.wait(60))
    assert not stuck.wait(0.01)
    assert Errand(lambda: 7).result() == 7
    freed.set()
    assert stuck.result() is True
    assert stuck.wait(0)


def test_an_error_is_raised_where_the_result_is_asked_for():
    with pytest.raises(SystemExit):
        Errand(sys.exit).result()


def test_the_program_ends_only_after_its_errands():
    script = (
        "import time; from calrun.errands import Errand;"
        "Errand(lambda: time.sleep(0.2) or print('safe'))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "safe"
