//! The debate with one thing changed at a time, on messages already heard.

use anyhow::Result;
use clap::ValueEnum;
use rand::Rng as _;

use super::Results;
use super::trial::{Trial, voiced};
use crate::debate::{Bound, Evidence, Params};
use crate::model::{Confidence, Normaliser, Protocol, Said, Settings, debate_all};
use crate::numeric::{descending, rng};
use crate::text::value_name;

pub const ROUNDS: &str = "rounds";
pub const POOL_SIZE: &str = "pool size";
pub const BY_DISAGREEMENT: &str = "rounds by disagreement";
const ROUND_COUNTS: [usize; 6] = [0, 1, 2, 3, 5, 10];

pub fn run(trial: &Trial, results: &mut Results) -> Result<()> {
    let base = trial.settings.params;
    let said = &trial.test.said;
    let truth = &trial.test.truth;
    let mut record = |group: &str, name: &str, level: Option<usize>, scores: Vec<f64>| {
        trial.record(
            results,
            group,
            name,
            level.map(|level| level as f64),
            truth.measure(&scores),
        )
    };

    let retuned = |settings: Settings| -> Result<Vec<f64>> {
        let tuning = trial.panel.tune(&settings)?.0;
        Ok(debate_all(
            &voiced(&tuning, &trial.statements),
            &tuning.trust,
            &base,
            settings.carry,
        ))
    };
    let has_labels = trial.panel.protocol == Protocol::Supervised;
    for normaliser in Normaliser::value_variants()
        .iter()
        .filter(|normaliser| has_labels || !normaliser.is_calibrated())
    {
        record(
            "normaliser",
            &value_name(normaliser),
            None,
            retuned(Settings {
                normaliser: Some(*normaliser),
                ..trial.settings.clone()
            })?,
        );
    }
    for &confidence in Confidence::value_variants()
        .iter()
        .filter(|&&confidence| has_labels || confidence != Confidence::Temperature)
    {
        record(
            "confidence",
            &value_name(&confidence),
            None,
            retuned(Settings {
                confidence,
                ..trial.settings.clone()
            })?,
        );
    }
    for &bound in Bound::value_variants().iter() {
        record(
            "bound",
            &value_name(&bound),
            None,
            trial.debate(said, Params { bound, ..base }),
        );
    }
    for &evidence in Evidence::value_variants().iter() {
        record(
            "evidence",
            &value_name(&evidence),
            None,
            trial.debate(said, Params { evidence, ..base }),
        );
    }

    let mut steady = said.clone();
    for claim in steady.iter_mut().flat_map(|said| &mut said.claims) {
        claim.instability = 0.0;
    }
    for (name, said, lambda, gamma) in [
        ("prediction only", said, 0.0, 0.0),
        ("prediction + dispute", said, base.lambda, 0.0),
        ("prediction + evidence", said, 0.0, base.gamma),
        ("all three", said, base.lambda, base.gamma),
        ("dispute only", &steady, base.lambda, 0.0),
        ("evidence only", &steady, 0.0, base.gamma),
    ] {
        record(
            "loss channels",
            name,
            None,
            trial.debate(
                said,
                Params {
                    lambda,
                    gamma,
                    ..base
                },
            ),
        );
    }
    for percent in [10, 30, 50] {
        record(
            "evidence shuffled",
            &format!("top {percent}%"),
            None,
            trial.debate(&shuffled(said, percent, trial.settings.seed), base),
        );
    }
    for size in 1..=said.len() {
        let (pool, trust): (Vec<Said>, Vec<f64>) = trial.baselines.ranked[..size]
            .iter()
            .map(|&agent| (said[agent].clone(), trial.tuning.trust[agent]))
            .unzip();
        record(
            POOL_SIZE,
            "best by validation",
            Some(size),
            debate_all(&pool, &trust, &base, trial.settings.carry),
        );
    }
    let by_rounds =
        ROUND_COUNTS.map(|rounds| (rounds, trial.debate(said, Params { rounds, ..base })));
    for (rounds, scores) in by_rounds.iter() {
        record(ROUNDS, "all rows", Some(*rounds), scores.clone());
    }
    let order = descending(&trial.disagreements());
    for (name, rows) in ["high", "middle", "low"]
        .into_iter()
        .zip(order.chunks(order.len().div_ceil(3)))
    {
        for (rounds, (truth, scores)) in by_rounds
            .iter()
            .filter_map(|(rounds, scores)| Some((rounds, truth.part(rows, scores)?)))
        {
            trial.record(
                results,
                BY_DISAGREEMENT,
                name,
                Some(*rounds as f64),
                truth.measure(&scores),
            );
        }
    }
    Ok(())
}

/// Moves each agent's largest attributions to columns at random.
fn shuffled(said: &[Said], percent: usize, seed: u64) -> Vec<Said> {
    let mut said = said.to_vec();
    let mut rng = rng(seed, percent);
    for agent in &mut said {
        let columns = agent.attributions.len() / agent.claims.len();
        for attribution in agent.attributions.chunks_exact_mut(columns) {
            let largest = descending(
                &attribution
                    .iter()
                    .map(|part| part.abs().into())
                    .collect::<Vec<f64>>(),
            );
            for column in largest.into_iter().take((columns * percent).div_ceil(100)) {
                attribution.swap(column, rng.gen_range(0..columns));
            }
        }
    }
    said
}
