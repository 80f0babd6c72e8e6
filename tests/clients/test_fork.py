"""Each case runs in a new interpreter, since what a child inherits depends on all that its parent has done."""

import os
import signal
import subprocess
import sys
import textwrap

import pytest
from support import TOKEN

# A case takes a few seconds, so one that takes this long hangs.
HANG_SECONDS = 300

PRELUDE = """
import gc, multiprocessing, os, sys, threading, traceback
import hushql

def connect():
    source = sys.argv[1]
    return hushql.connect(source) if "://" in source else hushql.connect(source, index="name")

def look_up(db):
    return db.execute("SELECT visits FROM people WHERE name = ?", ["Ada"], plan="index").fetchall()

def check(db):
    assert look_up(db) == [(3,)]
    assert db.execute("SELECT name FROM people WHERE name = ?", ["Bo"], plan="scan").fetchall() == [("Bo",)]

def in_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    assert child.exitcode == 0

def assert_refused(work):
    try:
        work()
    except hushql.InterfaceError as error:
        assert "forked while" in str(error)
    else:
        raise AssertionError("nothing was raised")
"""


@pytest.fixture(params=["remote", "local"])
def run(request, url, folder):
    source = url if request.param == "remote" else folder / "people.csv"
    environment = {**os.environ, "HUSHQL_TOKEN": TOKEN, "HUSHQL_HOME": str(folder / "home")}

    def run(script):
        command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script), source]
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, start_new_session=True) as parent:
            try:
                errors = parent.communicate(timeout=HANG_SECONDS)[1]
            except subprocess.TimeoutExpired:
                os.killpg(parent.pid, signal.SIGKILL)
                pytest.fail("a process hangs")
        assert parent.returncode == 0, errors.decode()

    return run


def test_a_child_connects_after_its_parent_has_run_queries(run):
    run("""
        with connect() as db:
            check(db)
        in_child(lambda: check(connect()))
    """)


def test_an_inherited_connection_works_in_each_generation(run):
    run("""
        def child():
            check(db)
            in_child(lambda: check(db))
            assert look_up(db) == [(3,)]

        db = connect()
        assert look_up(db) == [(3,)]
        in_child(child)
        assert look_up(db) == [(3,)]
    """)


def test_a_child_has_more_queries_at_once_than_cores(run):
    run("""
        from concurrent.futures import ThreadPoolExecutor

        def child():
            with ThreadPoolExecutor(6) as threads:
                assert list(threads.map(look_up, [db] * 12)) == [[(3,)]] * 12

        os.environ["RAYON_NUM_THREADS"] = "1"
        db = connect()
        assert look_up(db) == [(3,)]
        in_child(child)
    """)


def test_closing_in_a_child_leaves_the_parent_connected(run):
    run("""
        def child():
            db.close()
            gc.collect()
            assert look_up(connect()) == [(3,)]

        db = connect()
        assert look_up(db) == [(3,)]
        in_child(child)
        assert look_up(db) == [(3,)]
    """)


def test_a_fork_during_a_query_is_an_error_in_the_child_alone(run):
    run("""
        import socket

        def ask_in_vain():
            try:
                look_up(hushql.connect(f"http://127.0.0.1:{silent.getsockname()[1]}"))
            except hushql.OperationalError:
                pass

        def child():
            assert_refused(lambda: look_up(db))
            assert_refused(connect)

        db = connect()
        silent = socket.create_server(("127.0.0.1", 0))
        asking = threading.Thread(target=ask_in_vain)
        asking.start()
        with silent, silent.accept()[0]:
            in_child(child)
        asking.join()
        assert look_up(db) == [(3,)]
        in_child(lambda: check(db))
    """)


def test_a_child_does_not_wait_for_the_query_that_it_was_forked_in(run):
    run("""
        def fork_once(stage, fraction):
            if stage == "encrypting":
                children.append(os.fork())

        children = []
        db = connect()
        db.progress = fork_once
        try:
            rows = look_up(db)
        except hushql.InterfaceError as error:
            os._exit(0 if children == [0] and "forked while" in str(error) else 1)
        assert children != [0] and rows == [(3,)]
        assert os.waitpid(children[0], 0)[1] == 0
    """)
