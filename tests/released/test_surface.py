"""Whatever a release let its users name must still be there. Later releases may add to it."""

import dataclasses
import gzip
import inspect
import json
from pathlib import Path

import click

import stream_monitor
from stream_monitor.cli.commands import program
from support.service import Service
from support.waiting import eventually

FIXTURES = Path(__file__).parents[1] / "fixtures"
LOG, PLAN = FIXTURES / "replay-json" / "events.csv.gz", FIXTURES / "replay-json" / "calibrated.toml"

# Each of these breaks has its upgrade step in CHANGELOG.md.
CHANGED_FLAGS = {"stream-monitor calibrate --method": {"default": "robust"}}


def described(command):
    def describe(parameter):
        return {
            "required": parameter.required,
            "takes_value": not getattr(parameter, "is_flag", False),
            "many": parameter.multiple or parameter.nargs == -1,
            "default": json.loads(json.dumps(parameter.to_info_dict()["default"], default=str)),
            "choices": [str(choice) for choice in getattr(parameter.type, "choices", None) or ()],
        }

    options = [each for each in command.params if each.param_type_name == "option"]
    return {
        "arguments": [describe(each) for each in command.params if each not in options],
        "flags": {flag: describe(each) for each in options for flag in (*each.opts, *each.secondary_opts)},
    }


def assert_parameter_kept(found, stored, place):
    assert found["required"] <= stored["required"], place
    assert found["takes_value"] == stored["takes_value"], place
    assert found["many"] >= stored["many"], place
    assert stored["default"] in (None, found["default"]), place
    assert not found["choices"] or (stored["choices"] and set(found["choices"]) >= set(stored["choices"])), place


def test_commands_keep_their_flags_and_arguments(surface):
    for name, stored in surface["commands"].items():
        _, *words = name.split()
        found = described(program.get_command(click.Context(program), *words) if words else program)
        for flag, parameter in stored["flags"].items():
            place = f"{name} {flag}"
            assert_parameter_kept(found["flags"].pop(flag), parameter | CHANGED_FLAGS.get(place, {}), place)
        for parameter in stored["arguments"]:
            assert_parameter_kept(found["arguments"].pop(0), parameter, name)
        assert not any(added["required"] for added in (*found["flags"].values(), *found["arguments"])), name


def test_routes_and_metrics_are_served(surface, webhook, cli, tmp_path, assert_metrics_kept):
    plan = PLAN.read_text().replace("[defaults]", '[defaults]\nlateness = "0s"')
    with Service(tmp_path, f'{plan}\n[[webhooks]]\nurl = "{webhook.url}"\n', webhook.env) as service:
        sent = cli("send", LOG, "--config", "plan.toml", "--url", service.url)
        assert sent.returncode == 0, sent.stderr
        trials = json.loads(gzip.decompress(PLAN.with_suffix(".json.gz").read_bytes()))["trials"]
        eventually(lambda: len(service.decisions()) >= sum(len(trial["decisions"]) for trial in trials))
        for route in surface["routes"]:
            answer = service.http.request(route["method"], route["path"].format(name="good"), json=route.get("body"))
            assert answer.status_code == 200, route
            assert answer.headers["content-type"].split(";")[0] == route["media_type"], route
            if "keys" in route:
                assert answer.json().keys() >= set(route["keys"]), route
        assert_metrics_kept(service.http.get("/metrics").text, kafka=False)


def test_every_plan_key_is_taken(surface, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "units.csv").write_text("unit\np-1\np-2\n")
    for plan in surface["plans_with_every_key"]:
        stream_monitor.Monitor(plan)


def parameters_of(name):
    target = stream_monitor
    for part in name.split("."):
        target = getattr(target, part)
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(target).parameters.values()
    ]


def test_public_names_keep_their_signatures(surface):
    python = surface["python"]
    assert set(stream_monitor.__all__) >= set(python["names"])
    assert issubclass(stream_monitor.InputError, ValueError)
    for name, stored in python["signatures"].items():
        found = parameters_of(name)
        assert all(parameter in found for parameter in stored), name
        by_position = [parameter for parameter in stored if parameter["kind"].startswith("POSITIONAL")]
        assert found[: len(by_position)] == by_position, name
        added = [parameter for parameter in found if parameter not in stored]
        assert all(each["default"] is not None or each["kind"].startswith("VAR_") for each in added), name


def record_keys():
    """The keys that each kind of record has, over a log that gives some of every kind."""
    monitor = stream_monitor.replay(LOG, PLAN)
    analysis = stream_monitor.analyze(LOG, PLAN, trial="good")
    records = {
        **{f"Monitor.{name}": getattr(monitor, name)() for name in ("results", "decisions", "warnings", "ledger")},
        **{f"Monitor.breakdown({by})": monitor.breakdown(by) for by in ("unit", "category", "month", "part")},
        "Monitor.counts": [monitor.counts()],
        "Monitor.skipped": stream_monitor.replay(
            [{"unit": "p-1", "time": time, "event": "failure"} for time in ("2023-02-01T00:00:00Z", "soon")],
            skip_bad=True,
        ).skipped(),
        "analyze": map(dataclasses.asdict, analysis),
        **{
            f"analyze.{name}": map(dataclasses.asdict, getattr(analysis, name))
            for name in ("measures", "tests", "data")
        },
        "analyze.warnings": map(dataclasses.asdict, stream_monitor.analyze({"up": [9, 7], "down": [1, 2]}).warnings),
        "analyze.to_pandas": [analysis.to_pandas().columns],
    }
    return {name: sorted(set().union(*each)) for name, each in records.items()}


def test_records_keep_their_keys(surface):
    found = record_keys()
    for name, keys in surface["python"]["records"].items():
        assert not set(keys) - set(found[name]), name
