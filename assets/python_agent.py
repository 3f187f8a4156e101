"""Wraps an estimator in the style of scikit-learn or PyOD as a `mad` agent.

`mad` carries this file inside its binary. The protocol is in docs/external-agents.md.
"""

import sys

# `python -c` searches the current folder first, where a data folder could shadow any module.
if sys.path and sys.path[0] == "":
    del sys.path[0]

import importlib
import inspect
import json
import os
import pickle
import random
import traceback
import types
from typing import Any, BinaryIO

PROTOCOL = 1
Header = dict[str, Any]


def resolve(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    if not module:
        raise ValueError(f"class must be given with its module, as in sklearn.ensemble.{name}")
    return getattr(importlib.import_module(module), attribute)


def build(value: Any) -> Any:
    """Makes each { class = ..., params = ... } of a pool file an estimator, however deep it lies."""
    if isinstance(value, dict) and "class" in value:
        return resolve(value["class"])(**keywords(value.get("params", {})))
    if isinstance(value, dict):
        return keywords(value)
    if not isinstance(value, list):
        return value
    # TOML has no tuples, and scikit-learn wants its named estimators as such.
    items = [build(item) for item in value]
    is_named = len(items) > 1 and isinstance(items[0], str) and hasattr(items[1], "fit")
    return tuple(items) if is_named else items


def keywords(params: dict[str, Any]) -> dict[str, Any]:
    built = {key: build(value) for key, value in params.items()}
    if isinstance(built.get("class_weight"), dict):
        # TOML's keys are text, and the labels are 0 and 1.
        built["class_weight"] = {int(key): value for key, value in built["class_weight"].items()}
    return built


def last_step(model: Any) -> Any:
    """The estimator that gives a pipeline's or a search's answers."""
    if isinstance(getattr(model, "steps", None), list):
        return last_step(model.steps[-1][1])
    if hasattr(model, "refit") and hasattr(model, "estimator"):
        return last_step(getattr(model, "best_estimator_", model.estimator))
    return model


def make_repeatable(model: Any, params: dict[str, Any], seed: int) -> None:
    """Seeds every estimator that the pool file does not, and lets each score new rows."""
    known = model.get_params() if hasattr(model, "get_params") else {}
    for key, value in known.items():
        if (
            key == "random_state"
            and key not in params
            or key.endswith("__random_state")
            and value is None
        ):
            model.set_params(**{key: seed})
        elif key.rpartition("__")[2] == "novelty" and key not in params:
            model.set_params(**{key: True})


def is_pyod(model: Any) -> bool:
    return any(base.__module__.startswith("pyod.") for base in type(model).__mro__)


def is_supervised(model: Any) -> bool:
    """A classifier is known by a `fit` that cannot do without labels."""
    labels = list(inspect.signature(model.fit).parameters.values())[1:2]
    required = any(p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in labels)
    if is_pyod(model):
        return required
    named = type(model).__name__.endswith("Classifier")
    return required or named or getattr(model, "_estimator_type", None) == "classifier"


class TailsAlone:
    """The score that PyOD's ECOD or COPOD gives a row by itself, for many rows at once.

    PyOD pools a batch with the training rows, so that each row would move the others' scores.
    """

    def __init__(self, model: Any) -> None:
        self.numpy = importlib.import_module("numpy")
        self.averages = type(model).__name__ == "COPOD"
        self.columns = self.numpy.sort(model.X_train.T)
        self.centre = model.X_train.mean(axis=0)
        offsets = model.X_train - self.centre
        self.squares, self.cubes = (offsets**2).sum(axis=0), (offsets**3).sum(axis=0)

    @classmethod
    def of(cls, model: Any) -> "TailsAlone | None":
        """None unless this version of PyOD is seen to agree."""
        known = type(model).__module__ in ("pyod.models.ecod", "pyod.models.copod")
        if not known or not hasattr(model, "X_train"):
            return None
        alone, rows = cls(model), model.X_train[:3]
        theirs = [model.decision_function(row[None])[0] for row in rows]
        return alone if alone.numpy.allclose(alone.scores(rows), theirs, rtol=1e-3) else None

    def scores(self, rows: Any) -> Any:
        numpy, count = self.numpy, self.columns.shape[1]
        pairs = [(column, rows[:, index]) for index, column in enumerate(self.columns)]
        below = numpy.array([column.searchsorted(values, "right") for column, values in pairs])
        above = count - numpy.array([column.searchsorted(values) for column, values in pairs])
        left, right = (numpy.log((count + 1) / (tail.T + 1)) for tail in (below, above))
        # The third moment of the training rows with this one added.
        step = (rows - self.centre) / (count + 1)
        skew = self.cubes + step**3 * (count - 1) * count * (count + 1) - 3 * step * self.squares
        skewed = left * (skew <= 0) + right * (skew >= 0)
        both = (left + right) / 2 if self.averages else numpy.maximum(left, right)
        return numpy.maximum(skewed, both).sum(axis=1)


class Wrapper:
    def __init__(self, class_name: str, params: dict[str, Any]) -> None:
        self.numpy = importlib.import_module("numpy")
        self.model = resolve(class_name)(**keywords(params))
        self.params = params
        self.supervised = is_supervised(last_step(self.model))
        self.alone: TailsAlone | None = None

    def rows(self, header: Header, payload: bytes) -> Any:
        count = header["rows"] * header["columns"]
        flat = self.numpy.frombuffer(payload, "<f4", count)
        return flat.reshape(header["rows"], header["columns"]).astype("f8")

    def fit(self, header: Header, payload: bytes) -> bytes:
        random.seed(header["seed"])
        self.numpy.random.seed(header["seed"])
        make_repeatable(self.model, self.params, header["seed"])
        rows = self.rows(header, payload)
        if header["labelled"]:
            labels = self.numpy.frombuffer(payload, "<f4", offset=4 * rows.size)
            self.model.fit(rows, labels.astype(int))
        else:
            self.model.fit(rows)
        self.alone = TailsAlone.of(self.model)
        return b""

    def strangeness(self, rows: Any) -> Any:
        model = self.model
        if self.alone:
            return self.alone.scores(rows)
        if is_pyod(last_step(model)):
            return model.decision_function(rows)
        if not self.supervised:
            # scikit-learn's detectors score normal rows higher, the reverse of PyOD's.
            scorer = getattr(model, "score_samples", None) or model.decision_function
            return -self.numpy.asarray(scorer(rows))
        if hasattr(model, "predict_proba"):
            chance = self.numpy.asarray(model.predict_proba(rows), "f8")[:, -1]
            return self.numpy.log((chance + 1e-6) / (1 - chance + 1e-6))
        return (getattr(model, "decision_function", None) or model.predict)(rows)

    def score(self, header: Header, payload: bytes) -> bytes:
        scores = self.numpy.asarray(self.strangeness(self.rows(header, payload)), "f8")
        return bytes(scores.clip(-1e30, 1e30).astype("<f4").tobytes())

    def save(self, _header: Header, _payload: bytes) -> bytes:
        return pickle.dumps(self.model)

    def load(self, _header: Header, payload: bytes) -> bytes:
        self.model = pickle.loads(payload)
        self.alone = TailsAlone.of(self.model)
        return b""


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    wrapper = None
    while line := requests.readline():
        header = json.loads(line)
        payload = requests.read(header["bytes"])
        reply: Header = {"ok": True}
        answer = b""
        try:
            if header["op"] == "hello":
                wrapper = Wrapper(header["class"], header["params"])
                reply.update(protocol=PROTOCOL, supervised=wrapper.supervised, can=["save"])
            else:
                answer = getattr(wrapper, header["op"])(header, payload)
        except Exception as error:  # noqa: BLE001 - whatever the model raises goes back to mad
            traceback.print_exc()
            reply = {"ok": False, "error": f"{type(error).__name__}: {error}"[:2000]}
        replies.write(json.dumps({**reply, "bytes": len(answer)}).encode() + b"\n" + answer)
        replies.flush()


def main() -> None:
    # mad passes the source of its adapters as the only argument.
    adapters = sys.modules["mad_adapters"] = types.ModuleType("mad_adapters")
    exec(sys.argv.pop(), adapters.__dict__)
    # Libraries print as they please, so replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    serve(sys.stdin.buffer, replies)


if __name__ == "__main__":
    main()
