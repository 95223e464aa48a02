import psycopg

from support.runs import calrun


def test_a_sync_says_whom_it_waits_for_and_gives_up(url):
    assert calrun("sync", url).status == 0
    with psycopg.connect(url) as other:
        other.execute(f"SELECT pg_advisory_xact_lock({int.from_bytes(b'calrun', 'big')})")
        ran = calrun("sync", url, "--wait", 1)
    assert ran.status == 1
    assert "Waiting up to 1 s for another sync (" in ran.err
    assert "gave up after waiting 1 s" in ran.err
    assert calrun("sync", url).status == 0
