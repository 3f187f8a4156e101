//! Chooses the debate's settings on validation rows, never on test rows.

use anyhow::Result;

use super::trial::Trial;
use mad_engine::agents::Spec;
use mad_engine::debate::Params;
use mad_engine::model::{Settings, debate_all};

/// Each point's summed PR-AUC and ECE.
#[derive(Default)]
pub struct Grid(Vec<(Params, f64, f64)>);

impl Grid {
    pub(super) fn add(&mut self, trial: &Trial) {
        if self.0.is_empty() {
            for (eta, rounds) in [0.25, 0.5, 1.0]
                .into_iter()
                .flat_map(|eta| [1, 2, 3].map(|rounds| (eta, rounds)))
            {
                let weights = [0.0, 0.25, 0.5, 1.0];
                let points = weights.into_iter().flat_map(|lambda| {
                    weights.map(|gamma| Params {
                        eta,
                        lambda,
                        gamma,
                        rounds,
                        ..trial.settings.params
                    })
                });
                self.0.extend(points.map(|params| (params, 0.0, 0.0)));
            }
        }
        for (params, pr_auc, ece) in &mut self.0 {
            let metrics = trial.validation.truth.measure(&debate_all(
                &trial.validation.messages,
                &trial.pool.trust,
                params,
                false,
            ));
            *pr_auc += metrics.pr_auc;
            *ece += metrics.ece;
        }
    }

    pub fn best(&self) -> Option<Params> {
        self.0
            .iter()
            .min_by(|a, b| b.1.total_cmp(&a.1).then(a.2.total_cmp(&b.2)))
            .map(|point| point.0)
    }
}

/// A pool file with the agents that took part, and `params`.
pub fn pool_file(agents: &[String], settings: &Settings, params: Params) -> Result<String> {
    let mut tables = Vec::new();
    for name in agents {
        let chosen = settings
            .pool
            .iter()
            .flatten()
            .find(|spec| spec.name == *name)
            .cloned();
        tables.push(chosen.map_or_else(|| Spec::named(name), Ok)?.to_table()?);
    }
    let mut debate = toml::Table::try_from(params)?;
    debate.insert(
        "confidence".into(),
        toml::Value::try_from(settings.confidence)?,
    );
    debate.extend(settings.normaliser.map(|normaliser| {
        (
            "normaliser".into(),
            mad_base::text::value_name(&normaliser).into(),
        )
    }));
    Ok(toml::to_string(&toml::Table::from_iter([
        ("debate".into(), debate.into()),
        ("agent".into(), tables.into()),
    ]))?)
}
