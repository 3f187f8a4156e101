"""The Python agent, against the real libraries."""

import json
from pathlib import Path

import pytest
from conftest import scores
from sklearn.metrics import average_precision_score, roc_auc_score

TRUTH = [row % 10 == 0 for row in range(400)]


def write_pool(*classes, builtin=()):
    tables = [f'[[agent]]\nkind = "python"\nclass = "{name}"\n' for name in classes]
    Path("p.toml").write_text("".join(tables + [f'[[agent]]\nkind = "{k}"\n' for k in builtin]))


@pytest.mark.parametrize(
    "name",
    [
        "sklearn.ensemble.IsolationForest",
        "sklearn.neighbors.LocalOutlierFactor",
        "sklearn.svm.OneClassSVM",
        "sklearn.svm.LinearSVC",
        "pyod.models.ecod.ECOD",
        "pyod.models.iforest.IForest",
        "xgboost.XGBClassifier",
    ],
)
def test_higher_means_stranger_whatever_the_library(mad, name):
    write_pool(name)
    mad("fit t.csv --label label --pool p.toml --normaliser tail -o m")
    assert roc_auc_score(TRUTH, scores(mad("score t.csv --model m --pool p.toml"))) > 0.85


def test_a_mixed_pool_debates_and_blames_the_right_column(mad):
    write_pool("pyod.models.ecod.ECOD", "xgboost.XGBClassifier", builtin=["knn"])
    trace = json.loads(mad("trace t.csv --train t.csv --label label --pool p.toml --row 11 --json"))
    assert [message["agent"] for message in trace["messages"]] == ["ecod", "xgbclassifier", "knn"]
    for message in trace["messages"]:
        attribution = message["attribution"]
        assert trace["columns"][attribution.index(max(attribution))] == "b"
    methods = json.loads(mad("eval t.csv --label label --pool p.toml --seeds 1 --json"))["methods"]
    assert methods["xgbclassifier"]["roc_auc"] > 0.95 and methods["mad"]["roc_auc"] > 0.95


def test_a_missing_module_is_named_and_the_current_folder_is_not_searched(mad):
    Path("local_model.py").write_text("open('ran', 'w')\n")
    write_pool("local_model.Model")
    message = mad("score t.csv --pool p.toml", status=1)
    assert "agent model failed" in message and "No module named 'local_model'" in message
    assert not Path("ran").exists()


def test_metrics_agree_with_scikit_learn_on_tied_scores(mad):
    tied = [round(float(line.split(",")[0])) for line in Path("t.csv").read_text().split()[1:]]
    lines = [f"{score},{int(label)}\n" for score, label in zip(tied, TRUTH, strict=True)]
    Path("s.csv").write_text("s,label\n" + "".join(lines))
    ours = json.loads(mad("eval s.csv --label label --scores s --json"))["methods"]["scores"]
    assert ours["roc_auc"] == pytest.approx(roc_auc_score(TRUTH, tied))
    assert ours["pr_auc"] == pytest.approx(average_precision_score(TRUTH, tied))
