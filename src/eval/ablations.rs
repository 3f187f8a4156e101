//! The debate with one thing changed at a time, on messages already at hand.

use anyhow::Result;
use clap::ValueEnum;
use rand::Rng as _;

use super::Results;
use super::trial::{Trial, normalised};
use mad_base::numeric::{descending, rng};
use mad_base::text::value_name;
use mad_engine::debate::{Bound, Evidence, Params};
use mad_engine::model::{Confidence, Messages, NormaliserKind, Protocol, Settings, debate_all};

pub const ROUNDS: &str = "rounds";
pub const POOL_SIZE: &str = "pool size";
pub const BY_DISAGREEMENT: &str = "rounds by disagreement";
const SPECIALISTS: &str = "specialists";
const ROUND_COUNTS: [usize; 6] = [0, 1, 2, 3, 5, 10];

pub fn run(trial: &Trial, results: &mut Results) -> Result<()> {
    let base = trial.settings.params;
    let messages = &trial.test.messages;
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

    let has_labels = trial.fit.protocol == Protocol::Supervised;
    for normaliser in NormaliserKind::value_variants()
        .iter()
        .filter(|normaliser| has_labels || !normaliser.is_calibrated())
    {
        record(
            "normaliser",
            &value_name(normaliser),
            None,
            recalibrated(
                trial,
                &Settings {
                    normaliser: Some(*normaliser),
                    ..trial.settings.clone()
                },
            )?,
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
            recalibrated(
                trial,
                &Settings {
                    confidence,
                    ..trial.settings.clone()
                },
            )?,
        );
    }
    for &bound in Bound::value_variants().iter() {
        record(
            "bound",
            &value_name(&bound),
            None,
            trial.debate(messages, Params { bound, ..base }),
        );
    }
    for &evidence in Evidence::value_variants().iter() {
        record(
            "evidence",
            &value_name(&evidence),
            None,
            trial.debate(messages, Params { evidence, ..base }),
        );
    }

    let mut steady = messages.clone();
    for head in steady.iter_mut().flat_map(|messages| &mut messages.heads) {
        head.instability = 0.0;
    }
    for (name, messages, lambda, gamma) in [
        ("prediction only", messages, 0.0, 0.0),
        ("prediction + dispute", messages, base.lambda, 0.0),
        ("prediction + evidence", messages, 0.0, base.gamma),
        ("all three", messages, base.lambda, base.gamma),
        ("dispute only", &steady, base.lambda, 0.0),
        ("evidence only", &steady, 0.0, base.gamma),
    ] {
        record(
            "loss channels",
            name,
            None,
            trial.debate(
                messages,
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
            trial.debate(&shuffled(messages, percent, trial.settings.seed), base),
        );
    }
    for size in 1..=messages.len() {
        let (pool, trust): (Vec<Messages>, Vec<f64>) = trial.baselines.ranked[..size]
            .iter()
            .map(|&agent| (messages[agent].clone(), trial.pool.trust[agent]))
            .unzip();
        record(
            POOL_SIZE,
            "best by validation",
            Some(size),
            debate_all(&pool, &trust, &base, trial.settings.carry),
        );
    }
    for (name, scores) in without_specialists(trial) {
        record(SPECIALISTS, &name, None, scores);
    }
    let by_rounds =
        ROUND_COUNTS.map(|rounds| (rounds, trial.debate(messages, Params { rounds, ..base })));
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

/// The scores with every specialist, without each, and without any.
fn without_specialists(trial: &Trial) -> Vec<(String, Vec<f64>)> {
    let messages = &trial.test.messages;
    let specialists: Vec<usize> = (0..messages.len())
        .filter(|&agent| messages[agent].prior_rule.is_conditional())
        .collect();
    if specialists.is_empty() || specialists.len() == messages.len() {
        return Vec::new();
    }
    let each = specialists.iter().map(|&agent| {
        (
            format!("without {}", trial.pool.agents[agent].name),
            vec![agent],
        )
    });
    let choices = [("all".to_owned(), Vec::new())]
        .into_iter()
        .chain(each)
        .chain([("none".to_owned(), specialists.clone())]);
    let mut outcomes = Vec::new();
    for (name, switched_off) in choices {
        let mut trust = trial.pool.trust.clone();
        for agent in switched_off {
            trust[agent] = 0.0;
        }
        outcomes.push((
            name,
            debate_all(
                messages,
                &trust,
                &trial.settings.params,
                trial.settings.carry,
            ),
        ));
    }
    outcomes
}

/// Moves each agent's largest attributions to columns at random.
fn shuffled(messages: &[Messages], percent: usize, seed: u64) -> Vec<Messages> {
    let mut messages = messages.to_vec();
    let mut rng = rng(seed, percent);
    for agent in &mut messages {
        let columns = agent.attributions.len() / agent.heads.len();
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
    messages
}

/// The test rows' scores under another normaliser or confidence.
fn recalibrated(trial: &Trial, settings: &Settings) -> Result<Vec<f64>> {
    let (pool, _) = mad_engine::model::Pool::calibrate(&trial.fit, settings)?;
    Ok(debate_all(
        &normalised(&pool, &trial.answers),
        &pool.trust,
        &settings.params,
        settings.carry,
    ))
}
