"""The Python agent, against the real libraries."""

import json
import runpy
from pathlib import Path

import numpy
import pytest
from conftest import scores
from pyod.models.copod import COPOD
from pyod.models.ecod import ECOD
from sklearn.metrics import average_precision_score, roc_auc_score

TRUTH = [row % 10 == 0 for row in range(400)]
AGENT = str(Path(__file__).resolve().parents[2] / "assets" / "python_agent.py")
COUNTED_MODEL = """
import os
class Model:
    def fit(self, rows):
        with open("fits", "a") as log:
            print(os.getpid(), file=log)
    def score_samples(self, rows):
        return -abs(rows).max(axis=1)
"""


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


def nested(name, params=""):
    return f'{{ class = "{name}", params = {{ {params} }} }}'


SCALER = f'["scale", {nested("sklearn.preprocessing.StandardScaler")}]'
FOREST = nested("sklearn.ensemble.RandomForestClassifier", "n_estimators = 10")
LINEAR = nested("sklearn.linear_model.LogisticRegression", "class_weight = { 0 = 1, 1 = 5 }")
MEMBERS = f'estimators = [["forest", {FOREST}], ["linear", {LINEAR}]]'


def pipeline(last):
    return "sklearn.pipeline.Pipeline", f'steps = [{SCALER}, ["last", {last}]]'


@pytest.mark.parametrize(
    ("name", "params"),
    [
        pipeline(FOREST),
        pipeline(nested("sklearn.neighbors.LocalOutlierFactor")),
        pipeline(nested("pyod.models.knn.KNN")),
        ("sklearn.ensemble.VotingClassifier", f'{MEMBERS}, voting = "soft"'),
        ("sklearn.ensemble.VotingClassifier", MEMBERS),
        ("sklearn.ensemble.StackingClassifier", f"{MEMBERS}, cv = 2"),
        (
            "sklearn.model_selection.GridSearchCV",
            f"estimator = {nested(*pipeline(LINEAR))}, param_grid = {{ last__C = [0.1, 1.0] }}",
        ),
    ],
)
def test_nested_estimators_are_built_and_score_the_right_way_up(mad, name, params):
    pool = f'[[agent]]\nkind = "python"\nclass = "{name}"\nparams = {{ {params} }}\n'
    Path("p.toml").write_text(pool)
    mad("fit t.csv --label label --pool p.toml --normaliser tail -o m")
    assert roc_auc_score(TRUTH, scores(mad("score t.csv --model m --pool p.toml"))) > 0.85


def test_only_an_agent_whose_scores_depend_on_the_batch_gets_a_warning(mad, monkeypatch):
    Path("counted.py").write_text(COUNTED_MODEL)
    Path("centred.py").write_text(COUNTED_MODEL.replace("abs(rows)", "abs(rows - rows.mean(0))"))
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    for name, is_warned in [("counted.Model", False), ("centred.Model", True)]:
        write_pool(name)
        assert ("in another batch" in mad("score t.csv --pool p.toml", notes=True)) == is_warned


def test_a_mixed_pool_debates_and_blames_the_right_column(mad):
    write_pool("pyod.models.ecod.ECOD", "xgboost.XGBClassifier", builtin=["knn"])
    trace = json.loads(mad("trace t.csv --train t.csv --label label --pool p.toml --row 11 --json"))
    assert [message["agent"] for message in trace["messages"]] == ["ecod", "xgbclassifier", "knn"]
    for message in trace["messages"]:
        attribution = message["attribution"]
        assert trace["columns"][attribution.index(max(attribution))] == "b"
    methods = json.loads(mad("eval t.csv --label label --pool p.toml --seeds 1 --json"))["methods"]
    assert methods["xgbclassifier"]["roc_auc"] > 0.95 and methods["mad"]["roc_auc"] > 0.95


@pytest.mark.parametrize("kind", [ECOD, COPOD])
def test_tail_detectors_score_a_batch_as_pyod_scores_each_row_alone(kind):
    rng = numpy.random.default_rng(0)
    rows = numpy.c_[rng.normal(size=(90, 3)), rng.poisson(2, 90), numpy.zeros(90)]
    rows[60:70] *= 5
    rows[70, 4] = -1
    model = kind().fit(rows[:60])
    alone = runpy.run_path(AGENT)["TailsAlone"].of(model)
    theirs = [model.decision_function(row[None])[0] for row in rows]
    assert alone.scores(rows) == pytest.approx(theirs)


def test_a_trace_shows_the_score_of_the_batch(mad):
    write_pool("pyod.models.ecod.ECOD", builtin=["knn"])
    trace = json.loads(mad("trace t.csv --pool p.toml --row 11 --json"))
    assert trace["score"] == pytest.approx(scores(mad("score t.csv --pool p.toml"))[10])


def test_rehearsals_share_their_interpreters(mad, monkeypatch):
    Path("counted.py").write_text(COUNTED_MODEL)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    write_pool("counted.Model")
    mad("score t.csv --label label --pool p.toml --threads 1")
    fits = Path("fits").read_text().split()
    # One for each of the four juries, which serve side by side.
    assert (len(fits), len(set(fits))) == (16, 4)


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
