"""The alert rules, as Prometheus's own tool reads and evaluates them."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.services.ingester.bench import Bench
from wavemax_services.telemetry import metrics
from wavemax_services.telemetry.health import CAUSES

RULES = Path(__file__).parents[2] / "deploy" / "prometheus" / "alerts.yaml"
ALERTS = {rule["alert"]: rule for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]}
STEADY, RISING = "0x20", "0+1000x20"
GONE, READY = "1x4 stale", 'wavemax_ready{job="wavemax"}'
HEALTHY = {
    READY: "1x20",
    'up{job="wavemax"}': "1x20",
    "wavemax_frames_accepted_total": RISING,
    **{f'wavemax_problem{{cause="{cause}"}}': STEADY for cause in CAUSES},
}
FAULTS = {
    "WavemaxDown": {'up{job="wavemax"}': STEADY},
    "WavemaxMissing": {READY: GONE, 'up{job="wavemax"}': GONE},
    "WavemaxFramesRefused": {"wavemax_frames_refused_total": RISING},
    "WavemaxFramesFailed": {'wavemax_results_published_total{status="failed"}': RISING},
    "WavemaxFramesDropped": {'wavemax_results_published_total{status="dropped"}': RISING},
    "WavemaxNoSignal": {"wavemax_frames_squelched_total": RISING},
    "WavemaxNodesLost": {"wavemax_nodes_lost_total": RISING},
    **{name: {rule["expr"].split()[0]: "1x20"} for name, rule in ALERTS.items() if "cause" in rule["expr"]},
}


def test_every_cause_has_an_alert_and_every_metric_in_them_exists(tmp_path):
    bench, text = Bench(tmp_path), " ".join(rule["expr"] for rule in ALERTS.values())
    names = {sample.name for family in metrics.of_ingester(bench.report()) for sample in family.samples}
    bench.spool.close()
    assert set(re.findall(r"wavemax_\w+", text)) <= names
    assert set(re.findall(r'cause="(\w+)"', text)) == set(CAUSES) - {"stopping"}


needs_promtool = pytest.mark.skipif(
    not shutil.which("promtool"), reason="promtool (in Debian's prometheus) is not installed"
)


def case(series, alerts):
    firing = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts]
    question = 'count by (alertname) (ALERTS{alertstate="firing"})'
    return {
        "interval": "30s",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{"expr": question, "eval_time": "9m", "exp_samples": firing}],
    }


def evaluate(folder, cases):
    (plan := folder / "plan.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": cases}))
    return subprocess.run(["promtool", "test", "rules", plan], check=False).returncode


@needs_promtool
def test_each_alert_fires_on_its_fault_alone_and_none_on_a_healthy_pipeline(tmp_path):
    assert FAULTS.keys() == ALERTS.keys()
    cases = [case(HEALTHY, []), *(case(HEALTHY | fault, [name]) for name, fault in FAULTS.items())]
    subprocess.run(["promtool", "check", "rules", RULES], check=True)
    assert evaluate(tmp_path, cases) == 0


def scraped(metric, component, **more):
    """The series as the usual kubernetes-pods job labels it, which copies the pod's labels."""
    manifest = (RULES.parents[1] / "kubernetes" / f"{component}.yaml").read_text()
    pod = next(yaml.safe_load_all(manifest))["spec"]["template"]["metadata"]
    labels = {re.sub(r"\W", "_", name): value for name, value in pod["labels"].items()}
    labels |= {"job": "kubernetes-pods", "namespace": "radar", "instance": "first"} | more
    return metric + "{" + ", ".join(f'{name}="{value}"' for name, value in labels.items()) + "}"


@needs_promtool
def test_pods_that_are_down_or_gone_are_noticed_and_a_replaced_one_is_not(tmp_path):
    ready = scraped("wavemax_ready", "ingester")
    cases = [
        *(
            case({ready: "1x20", scraped("up", component): STEADY}, ["WavemaxDown"])
            for component in ("ingester", "publisher", "solver")
        ),
        case({ready: "1x20", 'up{job="kubernetes-pods", app_kubernetes_io_name="other"}': STEADY}, []),
        case({}, ["WavemaxMissing"]),
        case({ready: GONE, scraped("wavemax_ready", "ingester", namespace="b"): "1x20"}, ["WavemaxMissing"]),
        case({ready: GONE, scraped("wavemax_ready", "ingester", instance="second"): "_x6 1x14"}, []),
    ]
    assert evaluate(tmp_path, cases) == 0
