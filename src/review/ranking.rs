//! Re-ranks the table after a decision from the kept numbers, and debates in full only the rows that could be next.
//! The result depends on the standing decisions alone, so undoing or reopening gives the same queue.

use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;

use super::Review;

use crate::model::seating::{self, Discord};
use crate::model::{Analysis, Calibration, Learner, Method, Rulings, Seat, Traits, Verdict};

/// How many of the best open rows, by estimate, get a full debate.
const SHORTLIST: usize = 256;
const BLOCK_ROWS: usize = 256;

/// The table's rows as the decisions so far rank them.
#[derive(Default)]
pub struct Ranking {
    /// Every row, from the highest score down but for `curious` and rules. A decided row stays at the score it was decided on.
    pub order: Vec<u32>,
    /// Estimates, once there are decisions, for the open rows beyond the shortlist.
    pub scores: Vec<f64>,
    pub disagreements: Vec<f32>,
    pub is_flagged: Vec<bool>,
    pub flagged: usize,
    /// The open row that curiosity has put ahead of others that score higher.
    pub curious: Option<usize>,
    pub doubtful: Vec<usize>,
}

/// What does not change from one decision to the next.
#[derive(Default)]
pub struct Ranker {
    blocks: Vec<Traits>,
    discords: Vec<Discord>,
    /// Rows from all over the table, for curiosity to choose from.
    pub sample: Vec<usize>,
    /// The scores before any decision, from the highest down.
    before: Vec<f64>,
}

/// By score, and then by content so that the file's order has no say.
fn compare(scores: &[f64], keys: &[u64], a: usize, b: usize) -> std::cmp::Ordering {
    scores[b]
        .total_cmp(&scores[a])
        .then(keys[a].cmp(&keys[b]))
        .then(a.cmp(&b))
}

fn in_order(scores: &[f64], order: &[u32]) -> Vec<f64> {
    order.iter().map(|&row| scores[row as usize]).collect()
}

/// The rows as [`compare`] sorts them.
fn order_of(scores: &[f64], keys: &[u64]) -> Vec<u32> {
    // One integer sorts much faster than a pair: the score's leading bits, then the row.
    let row_bits = usize::BITS - scores.len().leading_zeros();
    let mut packed: Vec<u64> = scores
        .iter()
        .zip(0..)
        .map(|(score, row)| (!score.to_bits() >> row_bits << row_bits) | row)
        .collect();
    // Two halves of the standard sort are quicker than rayon's own.
    let half = packed.len() / 2;
    let (upper, _, lower) = packed.select_nth_unstable(half);
    rayon::join(|| upper.sort_unstable(), || lower.sort_unstable());
    let row_mask = (1 << row_bits) - 1;
    for near in packed
        .chunk_by_mut(|a, b| a >> row_bits == b >> row_bits)
        .filter(|near| near.len() > 1)
    {
        near.sort_by(|a, b| {
            compare(
                scores,
                keys,
                (a & row_mask) as usize,
                (b & row_mask) as usize,
            )
        });
    }
    packed
        .iter()
        .map(|packed| (packed & row_mask) as u32)
        .collect()
}

impl Ranker {
    pub fn forget_scores(&mut self) {
        *self = Self::default();
    }

    /// Each row's score and disagreement, taking the debate to move the old agents' weights as it did before.
    fn estimate(&mut self, analysis: &Analysis, learner: &Learner) -> (Vec<f64>, Vec<f32>) {
        let state = analysis.state();
        let agents = &analysis.model().main_pool().agents;
        let seats: Vec<Seat> = agents.iter().map(|agent| agent.seat()).collect();
        if self.blocks.is_empty() {
            let rows: Vec<usize> = (0..analysis.rows()).collect();
            self.blocks = rows
                .par_chunks(BLOCK_ROWS)
                .map(|rows| analysis.traits(rows))
                .collect();
            let discords = rows.par_iter().map(|&row| {
                let scores = analysis.scores().of_agents(row);
                let enabled = (0..seats.len()).filter(|&agent| state.enabled[agent]);
                Discord::new(enabled.map(|agent| (seats[agent], scores[agent].into())))
            });
            self.discords = discords.collect();
            self.sample = super::curiosity::sample(&analysis.matrix().keys);
        }
        let estimator = Estimator {
            analysis,
            learner,
            standings: analysis
                .model()
                .pools
                .iter()
                .map(|pool| state.standing(&pool.trust))
                .collect(),
            seats,
            discords: &self.discords,
        };
        let mut scores = vec![0.0; analysis.rows()];
        let mut disagreements = vec![0.0; analysis.rows()];
        let outputs = scores
            .par_chunks_mut(BLOCK_ROWS)
            .zip(disagreements.par_chunks_mut(BLOCK_ROWS));
        outputs.zip(&self.blocks).enumerate().for_each(
            |(index, ((scores, disagreements), block))| {
                let mut weights = vec![0.0; estimator.seats.len()];
                for (offset, correction) in learner.corrections(block).into_iter().enumerate() {
                    (scores[offset], disagreements[offset]) =
                        estimator.estimate(index * BLOCK_ROWS + offset, correction, &mut weights);
                }
            },
        );
        (scores, disagreements)
    }
}

/// Estimates a row's debate from its kept numbers.
struct Estimator<'a> {
    analysis: &'a Analysis,
    learner: &'a Learner,
    /// By pool.
    standings: Vec<Vec<f64>>,
    seats: Vec<Seat>,
    discords: &'a [Discord],
}

impl Estimator<'_> {
    /// `weights` is room to work in.
    fn estimate(&self, row: usize, correction: f32, weights: &mut [f64]) -> (f64, f32) {
        let kept = self.analysis.scores();
        let scores = kept.of_agents(row).iter().map(|&score| f64::from(score));
        let voices = self.seats.iter().copied().zip(scores.clone());
        weights.copy_from_slice(&self.standings[self.analysis.pool_of(row)]);
        let feedback = self
            .learner
            .score(seating::pooled(weights, voices), correction);

        let mut debated = 0.0;
        let mut total = 1e-300;
        for ((score, &weight), tilt) in scores.zip(kept.weights_of(row)).zip(&self.learner.tilt) {
            debated += f64::from(weight) * tilt * score;
            total += f64::from(weight) * tilt;
        }
        let score = self.learner.share * feedback + (1.0 - self.learner.share) * debated / total;
        let learners = self.learner.names().len();
        (
            score,
            self.discords[row].joined_by(learners, feedback as f32),
        )
    }
}

impl Review {
    /// Learns from the standing decisions.
    pub(super) fn rerank(&mut self) -> Result<()> {
        if self.has_rules_on_findings() {
            // What the last ranking found must have no say in this one.
            self.rule_on_findings(|_| false);
        }
        let (examples, precedents) = self.examples();
        let model = self.analysis.model();
        let method = match &model.learned {
            Some(inherited) if self.history.standing().next().is_none() => inherited.method,
            _ => Method::ThreeLearners,
        };
        let learner = Learner::fit(
            model,
            Arc::new(examples),
            &self.analysis.state().enabled,
            method,
        )
        .map(Arc::new);
        self.precedents = precedents;
        self.analysis = self.analysis.with_learner(learner.clone());

        let (mut scores, mut disagreements) = match &learner {
            Some(learner) => self.estimate_and_debate(learner)?,
            None => (
                self.analysis.scores().debated.clone(),
                self.analysis.scores().disagreements.clone(),
            ),
        };
        let history = self.history.clone();
        let decided: Vec<_> = history
            .standing()
            .filter_map(|(row, entry)| Some((row, &entry.seen.as_ref()?.row_score)))
            .collect();
        for &(row, then) in &decided {
            scores[row] = then.score.clamp(0.0, 1.0);
            disagreements[row] = then.disagreement;
        }
        let mut order = order_of(&scores, &self.analysis.matrix().keys);
        let calibration = learner.as_ref().map(|_| self.recalibrate(&order, &scores));
        let curious = learner
            .as_ref()
            .and_then(|learner| self.look_elsewhere(learner, &scores, &mut order));
        let theories = learner.iter().flat_map(|learner| &learner.theories);
        let doubtful = theories
            .flat_map(|theories| &theories.doubtful)
            .filter_map(|&example| self.precedents[example])
            .collect();
        self.analysis = self.analysis.recalibrated(calibration, &scores);

        if self.has_rules_on_findings() {
            let by_score = self
                .analysis
                .with_rulings(Rulings::default())
                .flags(&scores);
            self.rule_on_findings(|row| {
                Verdict::new(by_score[row], disagreements[row]) != Verdict::Normal
            });
        }
        let rulings = self.analysis.rulings();
        let mut is_flagged = self.analysis.flags(&scores);
        for &(row, then) in &decided {
            is_flagged[row] = rulings.flag(row, then.flagged);
        }
        if !rulings.is_empty() {
            // A watched row may have any score, and must still come before the rows that are not flagged.
            let (ahead, behind): (Vec<u32>, Vec<u32>) = order
                .iter()
                .partition(|&&row| is_flagged[row as usize] || curious == Some(row as usize));
            order = [ahead, behind].concat();
        }
        let flagged = is_flagged.iter().filter(|&&flagged| flagged).count();
        self.ranking = Arc::new(Ranking {
            order,
            scores,
            disagreements,
            is_flagged,
            flagged,
            curious,
            doubtful,
        });
        Ok(())
    }

    /// Each row's score and disagreement: by a full debate for the best open rows, and else by estimate.
    fn estimate_and_debate(&mut self, learner: &Learner) -> Result<(Vec<f64>, Vec<f32>)> {
        let (mut scores, mut disagreements) = self.ranker.estimate(&self.analysis, learner);
        let shortlist = self.shortlist(&scores);
        for (trace, &row) in self.traces(&shortlist)?.iter().zip(&shortlist) {
            scores[row] = trace.outcome.score;
            disagreements[row] = trace.disagreement;
        }
        Ok((scores, disagreements))
    }

    /// Whether a row is open, and no rule has taken it out of the queue.
    pub(super) fn is_waiting(&self, row: usize) -> bool {
        self.history.decision(row).is_none() && !self.analysis.rulings().is_expected(row)
    }

    fn shortlist(&self, estimates: &[f64]) -> Vec<usize> {
        let keys = &self.analysis.matrix().keys;
        // One pass, keeping only rows that beat the worst of the best so far.
        let mut best = Vec::new();
        let mut bar = f64::MIN;
        for (row, &estimate) in estimates.iter().enumerate() {
            if estimate >= bar && self.is_waiting(row) {
                best.push(row);
            }
            if best.len() == 4 * SHORTLIST {
                bar = estimates[*best
                    .select_nth_unstable_by(SHORTLIST, |&a, &b| compare(estimates, keys, a, b))
                    .1];
                best.truncate(SHORTLIST);
            }
        }
        best.sort_unstable_by(|&a, &b| compare(estimates, keys, a, b));
        best.truncate(SHORTLIST);
        best
    }

    fn recalibrate(&mut self, order: &[u32], scores: &[f64]) -> Arc<Calibration> {
        let analysis = &self.analysis;
        if analysis.scorer().is_self_calibrated {
            let not_escalated = order
                .iter()
                .map(|&row| row as usize)
                .filter(|&row| self.history.label(row) != Some(true));
            return Arc::new(Calibration::of_descending(
                not_escalated.map(|row| scores[row]).collect(),
            ));
        }
        if let Some(inherited) = analysis
            .model()
            .learned
            .as_ref()
            .filter(|_| self.history.standing().next().is_none())
        {
            return inherited.calibration.clone();
        }
        // The held-out rows are gone, so each rank in this table keeps the p-value that they gave it.
        if self.ranker.before.is_empty() {
            let before = &analysis.scores().debated;
            self.ranker.before = in_order(before, &order_of(before, &analysis.matrix().keys));
        }
        Arc::new(
            analysis
                .model()
                .main_pool()
                .calibration
                .moved(&self.ranker.before, &in_order(scores, order)),
        )
    }
}
