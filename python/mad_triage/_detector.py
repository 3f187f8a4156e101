"""An estimator in the manner of PyOD."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy
from numpy.typing import NDArray

from . import _calls, _frames

if TYPE_CHECKING:
    BaseEstimator = object
    NotFittedError = ValueError
else:
    try:
        from sklearn.base import BaseEstimator
        from sklearn.exceptions import NotFittedError
    except ImportError:
        BaseEstimator, NotFittedError = object, ValueError


class Detector(BaseEstimator):
    """Fits the agents on some rows, and scores others by them. Higher scores are stranger.

    It is `mad fit` and `mad score --model`, and needs NumPy. As in PyOD, `predict` gives 1 for an
    anomaly and 0 otherwise, and labels are ignored.

    Parameters
    ----------
    contamination : the share of the training rows that `threshold_` leaves above it.
    seed : seeds everything that is random.
    agents : names from `mad agents`, in place of the default pool.
    rounds : the rounds of each row's debate.
    flags : any other flags of `mad fit`, such as `{"ignore": ["batch"]}`.

    Attributes
    ----------
    decision_scores_ : the training rows' scores.
    threshold_ : the score above which a row is an anomaly.
    labels_ : 1 for each training row above it.
    model_ : the bytes of the model file.
    """

    def __init__(
        self,
        contamination: float = 0.1,
        *,
        seed: int = 0,
        agents: Sequence[str] | None = None,
        rounds: int | None = None,
        flags: Mapping[str, Any] | None = None,
    ) -> None:
        self.contamination = contamination
        self.seed = seed
        self.agents = agents
        self.rounds = rounds
        self.flags = flags

    def fit(self, X: Any, y: object = None) -> "Detector":
        """Fits on a table of any kind that `score` takes."""
        if not 0 < self.contamination <= 0.5:
            raise ValueError(f"contamination is {self.contamination}; give a share up to 0.5")
        table = as_table(X, least_rows=2)
        chosen = {"seed": self.seed, "agents": self.agents, "rounds": self.rounds}
        self.model_: bytes = _calls.call("fit", table, {**chosen, **(self.flags or {})})
        self._remember_columns(table)
        self.decision_scores_ = self.decision_function(table)
        self.threshold_ = float(numpy.quantile(self.decision_scores_, 1 - self.contamination))
        self.labels_ = (self.decision_scores_ > self.threshold_).astype(int)
        return self

    def _remember_columns(self, table: Any) -> None:
        for stale in ("n_features_in_", "feature_names_in_"):
            vars(self).pop(stale, None)
        self._names = names_of(table)
        if self._names is not None:
            self.n_features_in_ = len(self._names)
        if self._names is not None and not is_matrix(table):
            self.feature_names_in_ = numpy.array(self._names, dtype=object)

    def decision_function(self, X: Any) -> NDArray[numpy.float64]:
        """Each row's score, from 0 to 1. Columns are matched by name, or by place in an array."""
        self._check_fitted("model_")
        table = as_table(X, least_rows=1)
        names, fitted = names_of(table), self._names
        is_by_place = is_matrix(table) or not hasattr(self, "feature_names_in_")
        if is_by_place and names and fitted and len(names) != len(fitted):
            raise ValueError(
                f"X has {len(names)} features, but Detector is expecting {len(fitted)} features as input."
            )
        # The model keeps all the other flags.
        flags = {
            name: value
            for name, value in (self.flags or {}).items()
            if name in ("pool", "threads", "quiet")
        }
        columns = _calls.call("score", table, flags, fitted if is_by_place else None, self.model_)
        _, _, scores = columns[1]
        return numpy.array(scores, dtype=numpy.float64)

    def predict(self, X: Any) -> NDArray[numpy.int_]:
        """1 for each row that scores above `threshold_`, and otherwise 0."""
        self._check_fitted("threshold_")
        return (self.decision_function(X) > self.threshold_).astype(int)

    def fit_predict(self, X: Any, y: object = None) -> NDArray[numpy.int_]:
        """Fits, and gives `labels_`."""
        return self.fit(X).labels_

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file, which `mad score --model` takes."""
        self._check_fitted("model_")
        Path(path).write_bytes(self.model_)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **parameters: Any) -> "Detector":
        """Reads a file from `save` or `mad fit`.

        That holds no training scores, so set `threshold_` before calling `predict`.
        """
        detector = cls(**parameters)
        detector.model_ = Path(path).read_bytes()
        detector._names = None
        return detector

    def _check_fitted(self, attribute: str) -> None:
        if not hasattr(self, attribute):
            raise NotFittedError(f"this Detector has no {attribute} yet; call fit first")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.estimator_type = "outlier_detector"
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags


def is_matrix(table: Any) -> bool:
    return isinstance(table, numpy.ndarray) and not table.dtype.names


def names_of(table: Any) -> list[str] | None:
    """`None` where they are not known before the table is read."""
    if is_matrix(table):
        return [f"column_{place + 1}" for place in range(table.shape[1])]
    if isinstance(table, numpy.ndarray):
        return list(table.dtype.names or ())
    if isinstance(table, Mapping):
        return [str(name) for name in table]
    names = getattr(table, "column_names", getattr(table, "columns", None))
    return None if names is None else [str(name) for name in names]


def as_table(given: Any, least_rows: int) -> Any:
    """Whatever is no frame becomes a matrix, with the complaints that scikit-learn expects."""
    if hasattr(given, "toarray"):
        raise TypeError("sparse data is not supported; call toarray first")
    is_frame = hasattr(given, "__arrow_c_stream__") or hasattr(given, "columns")
    if is_frame or isinstance(given, Mapping) or _frames.paths_of(given):
        return given
    matrix = numpy.asarray(given)
    if matrix.dtype.names:
        return matrix
    if matrix.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    if matrix.ndim != 2:
        raise ValueError(f"X has the shape {matrix.shape}. Reshape your data to rows by columns.")
    for size, noun, least in zip(matrix.shape, ("sample", "feature"), (least_rows, 1), strict=True):
        if size < least:
            raise ValueError(
                f"X has {size} {noun}(s) (shape={matrix.shape}) while a minimum of {least} is required."
            )
    return matrix
