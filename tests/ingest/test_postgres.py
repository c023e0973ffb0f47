"""PostgreSQL's traps that a test server cannot produce, or not on demand."""

import re

import pytest

from batchopt.model.errors import InputError
from support.logs import TRAPS, codes, counts, lookup, means, read, record, timed, write

ROUND = {1: 1, 2: 2, 3: 3}
ANY = "SELECT * FROM t WHERE id = ANY($1)"


def total(timings):
    return sum(run.service.count * run.service.mean for job in timings.jobs for run in job.runs)


def test_plans_do_not_count_beside_durations():
    path = TRAPS / "auto_explain.log"
    timings = read(path)
    assert list(counts(timings).values()) == [ROUND] * 3
    durations = re.findall(r"duration: (\S+) ms  (?!plan)", path.read_text())
    assert total(timings) == pytest.approx(sum(map(float, durations)) / 1000)
    assert timings.skipped == {"auto_explain plan": 18}


@pytest.mark.parametrize("name", ["auto_explain_only.log", "auto_explain_only_json.log"])
def test_plans_alone_are_used_with_a_warning(name):
    timings = read(TRAPS / name)
    assert counts(timings) == {"select_items": ROUND, "insert_items": ROUND}
    assert codes(timings) == {"auto-explain-only", "parameters-missing"}


def test_a_plan_with_parameters(tmp_path):
    plan = f"Query Text: {ANY}\nQuery Parameters: $1 = '{{1,2}}'\nSeq Scan on t  (cost=0.00..1.00)"
    assert means(read(write(tmp_path, record(f"duration: 0.250 ms  plan:\n{plan}")))) == {
        2: 0.00025
    }


@pytest.mark.parametrize("language", ["de", "fr", "ja", "ru"])
def test_translated_messages(tmp_path, language):
    path = TRAPS / f"{language}.log"
    with pytest.raises(InputError, match=r"30 × translated(.|\n)*lc_messages = 'C'"):
        read(path)
    partly = write(tmp_path, path.read_bytes() + timed(lookup(2)).encode())
    assert codes(read(partly)) == {"translated-messages"}


def test_fetches_add_to_their_execution(tmp_path):
    sql = lookup(3)
    phases = ["parse S_1", "bind S_1/C_2", "execute S_1/C_2", *["execute fetch from S_1/C_2"] * 2]
    lines = [
        record(f"duration: {2**n / 10:.3f} ms  {what}: {sql}") for n, what in enumerate(phases)
    ]
    assert means(read(write(tmp_path, lines))) == {3: pytest.approx(0.0031)}
    again = read(write(tmp_path, lines + lines[1:3]))
    assert (counts(again), total(again)) == ({"select_t": {3: 2}}, pytest.approx(0.0037))


def test_a_detail_belongs_to_its_own_backend(tmp_path):
    lines = [
        record(f"duration: 0.100 ms  execute <unnamed>: {ANY}", pid=1),
        record(f"duration: 0.200 ms  execute <unnamed>: {ANY}", pid=2),
        record("parameters: $1 = '{1}'", pid=1, severity="DETAIL"),
        record("Parameters: $1 = '{1,2}'", pid=2, severity="DETAIL"),
    ]
    assert means(read(write(tmp_path, lines))) == {1: 0.0001, 2: 0.0002}


def test_mixed_backends_without_a_process_identifier_are_refused(tmp_path):
    lines = [f"LOG:  duration: 0.100 ms  bind <unnamed>: {lookup(size)}\n" for size in (2, 3)]
    with pytest.raises(InputError, match=r"server\.log: .* Put %p in log_line_prefix"):
        read(write(tmp_path, lines))


def test_a_log_cut_anywhere_in_its_last_line_never_gains_a_wrong_size(tmp_path):
    whole, last = timed("INSERT INTO t VALUES (1),(2)"), timed("INSERT INTO t VALUES (1),(2),(3)")
    for length in range(1, len(last)):
        timings = read(write(tmp_path, whole + last[:length]))
        assert (counts(timings), codes(timings)) == ({"insert_t": {2: 1}}, {"cut-short"})


def test_a_statement_whose_tabs_were_rewritten_is_not_read_by_its_first_line(tmp_path):
    broken = timed("INSERT INTO t VALUES (1),(2)\n,(3)").replace("\t", "    ")
    timings = read(write(tmp_path, [broken, timed("INSERT INTO t VALUES (1),(2),(3)")]))
    assert (counts(timings), codes(timings)) == ({"insert_t": {3: 1}}, {"damaged-records"})


@pytest.mark.parametrize(
    ("events", "warned"),
    [
        (["0", None, "250ms"], False),
        (["0", None, "-1"], False),
        (["0", None, "250ms", None], True),
        ([None, "0", None], True),
    ],
)
def test_batches_from_a_time_with_a_threshold(tmp_path, events, warned):
    change = 'parameter "log_min_duration_statement" changed to "{}"'.format
    lines = [record(change(value)) if value else timed(lookup(2)) for value in events]
    assert codes(read(write(tmp_path, lines))) == ({"threshold-changed"} if warned else set())


@pytest.mark.parametrize(
    ("lengths", "found", "warned"),
    [
        ([(2, 1), (2, 5), (2, 9)], [1, 5, 9], False),
        ([(1, 3), (5, 3), (9, 3)], [1, 5, 9], False),
        ([(1, 1), (5, 5)], [1, 5], False),
        ([(1, 1), (2, 5), (1, 9)], [1, 5, 9], True),
        ([(50, 1), (50, 2)], [1, 2], True),
        ([(2, 8)], [8], True),
        ([(8, 1)], [8], False),
    ],
)
def test_the_batch_is_the_list_that_varies(tmp_path, lengths, found, warned):
    lines = [timed(f"{lookup(a)} AND b IN ({','.join('1' * b)})") for a, b in lengths]
    timings = read(write(tmp_path, lines))
    assert list(means(timings)) == found
    assert codes(timings) == ({"batch-list-assumed"} if warned else set())


def test_lists_that_vary_alike_are_not_guessed_at(tmp_path):
    lines = [timed(f"{lookup(a)} AND b IN ({','.join('1' * b)})") for a, b in [(1, 4), (3, 2)]]
    with pytest.raises(InputError, match="several of its lists vary"):
        read(write(tmp_path, lines))


def test_single_rows_are_no_group_but_size_one_of_a_batched_statement_is(tmp_path):
    lines = [timed("INSERT INTO audit VALUES (1)"), timed(lookup(1)), timed(lookup(4))]
    timings = read(write(tmp_path, lines))
    assert counts(timings) == {"select_t": {1: 1, 4: 1}}
    assert timings.skipped == {"never more than one item": 1}
