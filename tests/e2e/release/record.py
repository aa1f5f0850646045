#!/usr/bin/env python3
"""Writes the samples that a released hoptap gives. Usage, as root: record.py PATH/TO/hoptap

The samples of a release are never written again: a test that disagrees with them has found a broken promise. This
script says how they were made, and serves the next release. Its inputs are scenarios/, which holds copies of
the release's bundled scenarios and every-model.toml, and the three files at the top of study/.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HOPTAP = Path(sys.argv[1]).resolve()
SAMPLES = Path(__file__).resolve().parent / "samples"
SEEDS = [1, 7]
TIMES = [0, 200, 1500]
RADIOS = [
    "radio.loss=0.05",
    "radio.burst={ enter = 0.05, leave = 0.5 }",
    "radio={ range = 40, loss = 0.3, retries = 1, jitter = '1ms' }",
    "radio.propagation={ model = 'distance', clear = 0.7, edge_loss = 0.3 }",
    "radio.propagation={ model = 'log-distance', exponent = 3, sigma = 2 }",
]


def hoptap(*arguments: object) -> str:
    return subprocess.run([HOPTAP, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


def run(scenario: object, settings: list[str], *files: str) -> list[str]:
    """These files of a run's folder."""
    with tempfile.TemporaryDirectory() as out:
        hoptap("run", scenario, "--out", out, "--quiet", "--no-report", *(f"--set={setting}" for setting in settings))
        return [Path(out, file).read_text() for file in files]


def write(name: str, text: str) -> None:
    (SAMPLES / name).parent.mkdir(exist_ok=True)
    (SAMPLES / name).write_text(text)


def names_in(value: Any) -> list[str]:
    if isinstance(value, list):
        return [name for item in value for name in names_in(item)]
    return [value] if isinstance(value, str) else []


def world(scenario: Path, seed: int) -> Iterator[str]:
    """The lines that worlds.rs describes."""
    for at in TIMES:
        for row in hoptap("positions", scenario, "--seed", seed, "--at", at).splitlines()[1:]:
            node, *position = row.split(",")
            yield f"position {at} {node}: {' '.join(position)}\n"
    groups = [group["name"] for group in tomllib.loads(scenario.read_text())["nodes"]]
    idle = [f"nodes.{group}.{key}" for group in groups for key in ["run=[]", "wait=false"]]
    settings = [f"seed={seed}", "time_scale=100000", "analysis={}", "metrics={}", "expect=[]", *idle]
    events, summary = run(scenario, settings, "events.jsonl", "summary.json")
    numbers = {node["name"]: number for number, node in enumerate(json.loads(summary)["nodes"], 1)}
    totals: dict[str, tuple[int, float, int]] = {}
    for event in map(json.loads, events.splitlines()):
        kind, names = event["event"], names_in([event.get(key) for key in ["node", "from", "to", "sides", "nodes"]])
        if kind in ["begin", "end"]:
            continue
        entries = [(names, 0)]
        if kind in ["link_up", "link_down"]:
            pairs = [names] if event.get("one_way") else [names, names[::-1]]
            entries = [([sender], numbers[receiver]) for sender, receiver in pairs]
        for subjects, receiver in entries:
            key = " ".join([kind, *subjects])
            count, seconds, receivers = totals.get(key, (0, 0, 0))
            totals[key] = (count + 1, seconds + event["t"], receivers + receiver)
    yield from (f"{key}: {total[0]} {total[1]:.5f} {total[2]}\n" for key, total in sorted(totals.items()))


def replies(radio: str) -> str:
    settings = [radio, "duration=forever", "nodes.first.run=ping -c 30 -w 100 -i 0.02 last"]
    [log] = run("ping-chain", settings, "nodes/first/stdout.log")
    return " ".join(line.split("icmp_seq=")[1].split()[0] for line in log.splitlines() if "ttl=" in line)


def folders() -> None:
    """They name the folder that they were made in, so that is /mnt, in a mount namespace of its own."""
    for made in ["run", "sweep"]:
        shutil.rmtree(SAMPLES / "study" / made, ignore_errors=True)
    script = """mount --bind "$1" /opt; mount --bind "$2" /mnt; cd /mnt
        /opt/hoptap run scenario.toml --out run --no-report --capture
        /opt/hoptap sweep sweep.toml --out sweep --jobs 1
        rm sweep/report.html sweep/plots/*.svg"""
    subprocess.run(["unshare", "--mount", "sh", "-ec", script, "sh", HOPTAP.parent, SAMPLES / "study"], check=True)


def main() -> None:
    for scenario in (SAMPLES / "scenarios").iterdir():
        for seed in SEEDS:
            write(f"worlds/{scenario.stem}-{seed}.txt", "".join(world(scenario, seed)))
    write("replies.txt", "".join(f"{radio}: {replies(radio)}\n" for radio in RADIOS))
    folders()


main()
