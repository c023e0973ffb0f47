import json
import tomllib

import pytest

from batchopt.files.system_file import read_system
from batchopt.model.curves import LinearCurve, PowerCurve, TableCurve
from batchopt.model.errors import InputError
from batchopt.model.system import JobType, System
from support.logs import write

TOML = """# Größe
clients = 300
servers = 4
think_time = "200µs"
priority = "non-preemptive"

[[jobs]]
name = "write"
share = 0.2
service = { form = "linear", intercept = 1.08e-4, slope = "106us" }
batching = { form = "table", sizes = [1, 9], seconds = ["1ms", 0.002] }

[[jobs]]
name = "read"
share = 0.8
service = { form = "power", scale = 9e-4, exponent = 0.8 }
"""
JSON = json.dumps(tomllib.loads(TOML), indent=1)
WRITE = JobType("write", LinearCurve(1.08e-4, 1.06e-4), 0.2, TableCurve((1, 9), (0.001, 0.002)))
SYSTEM = System(
    300, 4, 2e-4, [WRITE, JobType("read", PowerCurve(9e-4, 0.8), 0.8)], "non-preemptive"
)


@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_saved_any_way(tmp_path, text, encoding, newline):
    assert read_system(write(tmp_path, text.replace("\n", newline).encode(encoding))) == SYSTEM


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("clients = 300", "Clients = 300.0"),
        ("servers = 4", 'SERVERS = ["4"]'),
        ("think_time", "thinkTime"),
        ("think_time", '"Think time"'),
        ('"200µs"', '" 0.2 MS "'),
        ("non-preemptive", "Non_Preemptive"),
        ("non-preemptive", "nonpre-emptive"),
        ("share = 0.2", 'share = "20 %"'),
        ('"write"', '"write "'),
        ('form = "power"', 'Form = "Power"'),
    ],
)
def test_typed_another_way(tmp_path, old, new):
    assert read_system(write(tmp_path, TOML.replace(old, new))) == SYSTEM


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("clients", "client", 'unknown key "client". Did you mean "clients"'),
        ("exponent", "exponnet", r'jobs\[2\].service: unknown key "exponnet"'),
        ("clients = 300", "", '"clients" is missing'),
        ("clients = 300", "clients = 300\nClients = 3", "given twice"),
        ("300", "1.000", "thousands"),
        ("300", "2.5", "clients: is 2.5"),
        ("300", "true", "not a yes-or-no key"),
        ("servers = 4", "servers = 0", "servers is 0"),
        ("servers = 4", "servers = [true]", "must be a number"),
        ("servers = 4", "servers = [4, 2]", "one curve per stage"),
        ('"200µs"', "200us", "line 4.*in quotes"),
        ('"200µs"', "“200us”", "curly quotes"),
        ('"200µs"', '"0,2 ms"', "decimal point"),
        ('"200µs"', "nan", "not a duration"),
        ('"200µs"', "9" * 400, "too large"),
        ("share = 0.2", "share = 0,2", "decimal point"),
        ("share = 0.2", "share = 20", "add up to 20.8"),
        ("share = 0.2", "share =\xa00.2", "no-break"),
        ("clients = 300", "clients: 300", "YAML"),
        ("# Größe", "```toml", "```"),
        ('"write"', '""', '"name" is missing'),
        ('"power"', '"powr"', 'Did you mean "power"'),
        ("[1, 9]", "[9, 1]", "must rise"),
        ("300", "[" * 5000, "too deeply"),
    ],
)
def test_faults_name_their_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"^\S+server\.log.*{message}"):
        read_system(write(tmp_path, TOML.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JSON.replace("0.8\n", "0.8,\n"), "Remove the comma"),
        ("// mine\n" + JSON, "JSON has none"),
        ('{"clients": 1, "clients": 2}', "given twice"),
        (JSON.replace("106us", r"\ud800"), "no character"),
        (f"[{JSON}]", "is a list"),
        ('{"format": "batchopt.fit"}', "not a system file"),
    ],
)
def test_faults_in_json(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_system(write(tmp_path, text))


def test_fitted_curves_replace_those_of_the_same_name(tmp_path):
    path, fitted = write(tmp_path, TOML), JobType("read", LinearCurve(1, 2))
    assert read_system(path, {"read": fitted}).jobs == (WRITE, JobType("read", fitted.service, 0.8))
    with pytest.raises(InputError, match='no job named "other"'):
        read_system(path, {"other": fitted})
    bare = write(tmp_path, TOML.partition("[[jobs]]")[0])
    assert read_system(bare, {"read": fitted}).jobs == (fitted,)
