"""Classifiers in the style of scikit-learn, for libraries that have none of their own.

`mad` carries this file inside its binary, so a pool file can name `mad_adapters.TabNetClassifier`.
Each library is imported only when its adapter is fitted.
"""

import socket
import tempfile
from functools import cache
from importlib import import_module
from typing import Any
from uuid import uuid4


def seed_torch() -> Any:
    torch = import_module("torch")
    torch.manual_seed(int(import_module("numpy").random.randint(2**31)))
    return torch


def as_frame(rows: Any, labels: Any = None) -> Any:
    frame = import_module("pandas").DataFrame(rows).add_prefix("x")
    return frame if labels is None else frame.assign(label=labels)


class TabNetClassifier:
    """TabNet, whose own `fit` takes the settings that matter and defaults to very large batches."""

    def __init__(self, epochs: int = 30, **settings: Any) -> None:
        self.epochs, self.settings = epochs, settings

    def fit(self, rows: Any, labels: Any) -> None:
        network = import_module("pytorch_tabnet.tab_model").TabNetClassifier
        self.model = network(verbose=0, **self.settings)
        batch = min(256, len(rows))
        self.model.fit(
            rows, labels, max_epochs=self.epochs, batch_size=batch, compute_importance=False
        )

    def predict_proba(self, rows: Any) -> Any:
        return self.model.predict_proba(rows)


class WideDeepClassifier:
    """One of pytorch-widedeep's attention networks: FTTransformer, TabTransformer or SAINT."""

    def __init__(self, network: str, epochs: int = 10, **settings: Any) -> None:
        self.network, self.epochs = network, epochs
        self.settings = {"input_dim": 16, "n_heads": 4, "n_blocks": 2, **settings}

    def fit(self, rows: Any, labels: Any) -> None:
        torch, models = seed_torch(), import_module("pytorch_widedeep.models")
        names = list(as_frame(rows).columns)
        body = getattr(models, self.network)(
            column_idx={name: index for index, name in enumerate(names)},
            continuous_cols=names,
            embed_continuous_method="standard",
            **self.settings,
        )
        self.model = models.WideDeep(deeptabular=body)
        optimiser = torch.optim.AdamW(self.model.parameters(), lr=0.003)
        trainer = import_module("pytorch_widedeep").Trainer(
            self.model, objective="binary", optimizers=optimiser, verbose=0, num_workers=0
        )
        trainer.fit(X_tab=rows.astype("f4"), target=labels, n_epochs=self.epochs, batch_size=128)

    def decision_function(self, rows: Any) -> Any:
        torch = import_module("torch")
        network = self.model.cpu().eval()
        with torch.no_grad():
            batches = torch.tensor(rows, dtype=torch.float32).split(128)
            return torch.cat([network({"deeptabular": batch}) for batch in batches]).numpy().ravel()


class AutoGluonClassifier:
    def __init__(self, seconds: int = 20, **settings: Any) -> None:
        self.seconds, self.settings = seconds, settings

    def fit(self, rows: Any, labels: Any) -> None:
        predictor = import_module("autogluon.tabular").TabularPredictor
        with tempfile.TemporaryDirectory() as folder:
            self.model = predictor("label", "binary", "log_loss", path=folder, verbosity=0)
            self.model.fit(as_frame(rows, labels), time_limit=self.seconds, **self.settings)
            self.model.persist(max_memory=None)

    def predict_proba(self, rows: Any) -> Any:
        return self.model.predict_proba(as_frame(rows)).to_numpy()


@cache
def connected_h2o() -> Any:
    """Starts this process's one server."""
    h2o = import_module("h2o")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # Servers that share a name try to join each other, and the default one comes from the seed.
    server = import_module("h2o.backend").H2OLocalServer.start(
        name=uuid4().hex, port=f"{port}+", bind_to_localhost=True, max_mem_size=2**31, verbose=False
    )
    h2o.connect(server=server, verbose=False)
    h2o.no_progress()
    return h2o


class H2OClassifier:
    """H2O AutoML, on a server of its own that ends with this process. It cannot be saved."""

    def __init__(self, models: int = 3, **settings: Any) -> None:
        self.models, self.settings = models, settings

    def fit(self, rows: Any, labels: Any) -> None:
        h2o = connected_h2o()
        frame = h2o.H2OFrame(as_frame(rows, labels))
        frame["label"] = frame["label"].asfactor()
        search = import_module("h2o.automl").H2OAutoML
        self.model = search(max_models=self.models, seed=0, **self.settings)
        self.model.train(y="label", training_frame=frame)

    def predict_proba(self, rows: Any) -> Any:
        frame = import_module("h2o").H2OFrame(as_frame(rows))
        return self.model.leader.predict(frame).as_data_frame()[["p0", "p1"]].to_numpy()

    def __reduce__(self) -> str:
        raise TypeError("an H2O model lives in its server, and cannot go into a model file")
