"""The size and the shape of a statement."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batchopt.ingest import limits
from batchopt.ingest.sql import StatementReader
from batchopt.model.errors import TooLargeError
from support.logs import counts, read, timed, write

POSTGRES, MYSQL = StatementReader(), StatementReader(mysql=True)
NOISE = st.lists(
    st.sampled_from(
        [
            *"'\"\\(),[];\n\t#`$? é",
            "--",
            "/*",
            "*/",
            "$$",
            "IN (",
            "VALUES (",
            "batch_size=7",
            "secret",
        ]
    ),
    max_size=6,
).map("".join)


def quoted(quote, backslash):
    def encode(text):
        if backslash:
            return text.replace("\\", "\\\\").replace(quote, "\\" + quote)
        return text.replace(quote, quote * 2)

    return NOISE.map(lambda text: quote + encode(text) + quote)


def gaps(mysql):
    remark = NOISE.map(lambda text: text.replace("batch_size", ""))
    inert = remark.map(lambda text: text.replace("*", " "))
    line = remark.map(lambda text: text.replace("\n", " ") + "\n")
    special = line.map("#".__add__) if mysql else inert.map("/* /* {0} */ {0} */".format)
    return st.one_of(
        st.sampled_from([" ", "\n", "\t "]),
        inert.map("/* {} */".format),
        line.map("-- ".__add__),
        special,
    )


def literals(mysql):
    numbers = st.sampled_from(["1", "-2", "3.5e-7", ".5", "NULL", "true", "0x1F"])
    if mysql:
        return st.one_of(numbers, quoted("'", True), quoted('"', True))
    dollars = NOISE.map("$q${} $q$".format)
    return st.one_of(numbers, quoted("'", False), quoted("'", True).map("E".__add__), dollars)


def expressions(mysql):
    forms = ["f({}, 2)", "({}, 1)", "((((({})))))", "(SELECT 1 WHERE {} IN (1, 2))", "1 - {} / 2"]
    forms += [] if mysql else ["ARRAY[{}, 1]", "{}::numeric(9, 2)"]
    return st.recursive(
        literals(mysql),
        lambda inner: st.builds(str.format, st.sampled_from(forms), inner),
        max_leaves=3,
    )


@st.composite
def batches(draw, mysql, form):
    """A statement of the given form with a hidden size."""
    size = draw(st.integers(1, 6))

    def gap():
        return draw(gaps(mysql))

    def item():
        value = draw(expressions(mysql))
        value = f"({gap()}{value}, {draw(literals(mysql))})" if "VALUES" in form else f"0 + {value}"
        return gap() + value + gap()

    items = ",".join(item() for _ in range(size))
    return form.format(items=items, gap=gap(), value=draw(literals(mysql))), size


FORMS = [
    "SELECT a{gap}FROM t WHERE b = {value} AND id IN{gap}({items}){gap}LIMIT 5",
    "INSERT INTO t (a, b){gap}VALUES{items}",
    "WITH v AS (VALUES {items}) UPDATE t SET a = {value} FROM v",
]


@pytest.mark.parametrize(
    ("mysql", "form"),
    [
        *((mysql, form) for mysql in (False, True) for form in FORMS),
        (False, "SELECT {value} FROM t WHERE id = ANY(ARRAY{gap}[{items}])"),
        (True, "INSERT INTO t VALUES {items} ON DUPLICATE KEY UPDATE a = VALUES(a), b = {value}"),
    ],
)
@settings(max_examples=30)
@given(data=st.data())
def test_a_hidden_size_comes_back(mysql, form, data):
    reader = MYSQL if mysql else POSTGRES
    sql, size = data.draw(batches(mysql, form))
    plain = reader.read(form.format(items="(1)", gap=" ", value="1"))
    statement = reader.read(sql)
    assert statement.lengths == (size,)
    assert statement.shape.kind == plain.shape.kind


@given(st.lists(batches(False, FORMS[0]), min_size=1, max_size=3))
def test_a_hidden_size_comes_back_through_a_log(tmp_path, drawn):
    drawn = [*drawn, (FORMS[0].format(items="1,2,3,4,5,6,7", gap=" ", value="1"), 7)]
    sizes = [size for _, size in drawn]
    timings = read(write(tmp_path, [timed(sql) for sql, _ in drawn]))
    assert counts(timings) == {"select_t": {size: sizes.count(size) for size in sizes}}


@given(st.lists(st.none() | NOISE, max_size=6), NOISE)
def test_an_array_parameter_gives_its_length(elements, other):
    def element(text):
        return (
            "NULL" if text is None else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
        )

    values = other, "{" + ",".join(map(element, elements)) + "}"
    detail = "$1 = '{}', $2 = '{}'".format(*(value.replace("'", "''") for value in values))
    statement = POSTGRES.read("SELECT $1 FROM t WHERE a = ANY($2::text[])")
    assert statement.sizes_with(detail) == (len(elements),)


@pytest.mark.parametrize(
    ("sql", "lengths", "name", "text"),
    [
        (
            "select * from s.T1 where (a,b) in ((1,2),(3,4))",
            (2,),
            "select_t1",
            "SELECT * FROM s.t1 WHERE (a, b) IN (...)",
        ),
        (
            'DELETE FROM "In (" WHERE a=-1 and b NOT IN(1);',
            (1,),
            "delete_in",
            'DELETE FROM "In (" WHERE a = ? AND b NOT IN (...)',
        ),
        ("SELECT 1 FROM t WHERE a IN (SELECT b FROM u WHERE c IN (1,2,3))", (3,), "select_t", None),
        ("SELECT 1 FROM t WHERE a IN ((SELECT 1), (SELECT 2))", (2,), "select_t", None),
        ("SELECT 1 FROM t WHERE a IN (VALUES (1), (2))", (2,), "select_t", None),
        (
            "SELECT 1 FROM t WHERE a = ANY('{1,2,3}'::int[])",
            (3,),
            "select_t",
            "SELECT ? FROM t WHERE a = ANY(?::int[])",
        ),
        ("SELECT 1 FROM t WHERE a = ANY('[0:1]={{1,2},{3,4}}')", (2,), "select_t", None),
        ("SELECT 1 FROM t WHERE a = ANY(ARRAY[]::int[])", (0,), "select_t", None),
        ("SELECT * FROM unnest('{1}'::numeric(9,2)[], '{a,b}')", (2,), "select_unnest", None),
        ("SELECT extract(day FROM d) FROM t WHERE a IN (1,2) FOR UPDATE", (2,), "select_t", None),
        ("CREATE TEMP TABLE x (a int); CALL y() /* batch_size=4 */", (4,), "call_y", None),
        ("WITH v AS (VALUES (1),(2)) DELETE FROM t USING v", (2,), "delete_t", None),
        ("SELECT a$b$ FROM t WHERE x IN (1, 2) AND y = '$b$'", (2,), "select_t", None),
        (
            "CALL load(1, 2, 3) /* app='x',batch_size='3',route='y' */",
            (3,),
            "call_load",
            "CALL load(?)",
        ),
        (
            "SELECT '/* batch_size=9 */' FROM t WHERE a IN (1, 2) -- max_batch_size=8",
            (2,),
            "select_t",
            None,
        ),
    ],
)
def test_examples(sql, lengths, name, text):
    statement = POSTGRES.read(sql)
    assert (statement.lengths, statement.shape.kind.name) == (lengths, name)
    assert statement.shape.kind.statement == (text or statement.shape.kind.statement)
    assert statement.shape.writes == name.startswith("delete")


@pytest.mark.parametrize(
    "build",
    [
        lambda k: (
            "UPDATE t SET a = CASE "
            + "WHEN id = 1 THEN 'x' " * k
            + "END, b = CASE "
            + "WHEN id = 1 THEN 2 " * k
            + f"ELSE NULL END WHERE id IN ({','.join('1' * k)})"
        ),
        lambda k: (
            f"/* batch_size={k} */ SELECT * FROM t WHERE "
            + " OR ".join(["id = 1"] * k)
            + " LIMIT 9"
        ),
        lambda k: (
            f"/* batch_size={k} */ SELECT * FROM t WHERE " + " OR ".join(["(a = 1 AND b = 2)"] * k)
        ),
        lambda k: (
            f"/* batch_size={k} */ " + " UNION ALL ".join(["SELECT a, b FROM t WHERE id = 1"] * k)
        ),
        lambda k: f"/* batch_size={k} */ BEGIN;" + "INSERT INTO t VALUES (1);" * k + "COMMIT",
    ],
)
def test_clauses_written_once_per_item_do_not_split_a_group(build):
    statements = [POSTGRES.read(build(size)) for size in (1, 2, 3, 7)]
    assert [statement.lengths for statement in statements] == [(1,), (2,), (3,), (7,)]
    assert len({statement.shape.kind for statement in statements}) == 1


@pytest.mark.parametrize(
    ("sql", "reason"),
    [
        ("SELECT 'IN (1,2)' FROM t WHERE login (1, 2) AND a IN (SELECT 1)", "not a batched"),
        ("CREATE TABLE t (a int CHECK (a IN (1, 2)))", "not a batched"),
        ("DO $$ BEGIN INSERT INTO t VALUES (1), (2); END $$", "not a batched"),
        ("SELECT 1 WHERE a = ANY($1 || $2)", "not a batched"),
        ("INSERT INTO t VALUES (1), (2),", "incomplete"),
        ("INSERT INTO t VALUES (1), (2", "incomplete"),
        ("SELECT (1 IN (1, 2)", "incomplete"),
        ("SELECT 1 IN (1, 2), 'secret", "incomplete"),
        ("SELECT 1 IN (1, 2) /* /* */", "incomplete"),
        ("SELECT 1 /* batch_size=0 */", "tag"),
        ("SELECT 1 /* batch_size=2.5 */", "tag"),
        ("SELECT 1 /* batch_size=1,000 */", "tag"),
        ("/* batch_size=2 */ SELECT 1 /* batch_size=3 */", "tag"),
    ],
)
def test_reasons(sql, reason):
    assert reason in POSTGRES.read(sql)


def test_different_tables_and_columns_stay_apart():
    texts = ["t1 WHERE a", "t2 WHERE a", "t1 WHERE b", "2024_t WHERE a", "2025_t WHERE a"]
    assert len({MYSQL.read(f"SELECT * FROM {text} IN (1)").shape.kind for text in texts}) == 5


def test_nesting_up_to_the_limit():
    def nested(depth):
        return f"SELECT 1 IN (1, {'(' * depth}2, 3{')' * depth})"

    assert POSTGRES.read(nested(limits.NESTING - 1)).lengths == (2,)
    for sql in (nested(limits.NESTING), "SELECT 1 IN (1) " + "/* " * (limits.NESTING + 1)):
        with pytest.raises(TooLargeError, match="10,000 deep"):
            POSTGRES.read(sql)
