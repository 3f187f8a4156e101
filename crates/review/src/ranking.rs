//! Re-ranks the table after a decision from the kept numbers, and debates in full only the rows that could be next.
//! The result depends on the standing decisions alone, so undoing or reopening gives the same queue.

use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;

use crate::messages::MessageCache;
use crate::rules::RuleBook;
use crate::tuning::ranking::SHORTLIST;
use crate::{History, curiosity, examples, variety};
use mad_engine::explain::Cases;
use mad_engine::model::priors::{self, AgentScore, DisagreementParts};
use mad_engine::model::{
    Analysis, Calibration, Examples, Learner, Method, PriorRule, RowFeatures, Scope, Verdict,
};

const BLOCK_ROWS: usize = 256;

/// The table's rows as the decisions so far rank them.
#[derive(Default)]
pub struct Ranking {
    /// Every row, from the highest score down but for `curious` and rules. A decided row stays at the score it was decided on.
    pub order: Vec<u32>,
    /// What takes the place of the first of those in a queue of cases.
    pub varied: Vec<u32>,
    /// Estimates, once there are decisions, for the open rows beyond the shortlist.
    pub scores: Vec<f64>,
    pub disagreements: Vec<f32>,
    pub is_flagged: Vec<bool>,
    pub flagged: usize,
    /// The open row that curiosity has put ahead of others that score higher.
    pub curious: Option<usize>,
    pub doubtful: Vec<usize>,
    /// The row behind each decision that is learned from, if it is in this table.
    pub precedents: Vec<Option<usize>>,
}

/// What does not change from one decision to the next.
#[derive(Default)]
pub struct Ranker {
    blocks: Vec<RowFeatures>,
    disagreement_parts: Vec<DisagreementParts>,
    /// Rows from all over the table, for curiosity to choose from.
    sample: Vec<usize>,
    /// The scores of the rows under review before any decision, from the highest down.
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
    /// Each row's score and disagreement, taking the debate to move the old agents' weights as it did before.
    fn estimate(&mut self, analysis: &Analysis, learner: &Learner) -> (Vec<f64>, Vec<f32>) {
        let state = analysis.state();
        let agents = &analysis.model().main_pool().agents;
        let prior_rules: Vec<PriorRule> = agents.iter().map(|agent| agent.prior_rule()).collect();
        if self.blocks.is_empty() {
            let rows: Vec<usize> = (0..analysis.rows()).collect();
            self.blocks = rows
                .par_chunks(BLOCK_ROWS)
                .map(|rows| analysis.row_features(rows))
                .collect();
            let disagreement_parts = rows.par_iter().map(|&row| {
                let scores = analysis.scores().of_agents(row);
                let enabled = (0..prior_rules.len()).filter(|&agent| state.enabled[agent]);
                DisagreementParts::new(
                    enabled.map(|agent| AgentScore::new(prior_rules[agent], scores[agent].into())),
                )
            });
            self.disagreement_parts = disagreement_parts.collect();
            self.sample = curiosity::sample(&analysis.matrix().keys);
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
            disagreement_parts: &self.disagreement_parts,
        };
        let mut scores = vec![0.0; analysis.rows()];
        let mut disagreements = vec![0.0; analysis.rows()];
        let outputs = scores
            .par_chunks_mut(BLOCK_ROWS)
            .zip(disagreements.par_chunks_mut(BLOCK_ROWS));
        outputs.zip(&self.blocks).enumerate().for_each(
            |(index, ((scores, disagreements), block))| {
                let mut weights = vec![0.0; agents.len()];
                let mut agent_scores: Vec<AgentScore> = prior_rules
                    .iter()
                    .map(|&rule| AgentScore::new(rule, 0.0))
                    .collect();
                for (offset, correction) in learner.corrections(block).into_iter().enumerate() {
                    (scores[offset], disagreements[offset]) = estimator.estimate(
                        index * BLOCK_ROWS + offset,
                        correction,
                        &mut weights,
                        &mut agent_scores,
                    );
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
    disagreement_parts: &'a [DisagreementParts],
}

impl Estimator<'_> {
    /// `weights` and `agent_scores` are room to work in, and the latter has each agent's rule.
    fn estimate(
        &self,
        row: usize,
        correction: f32,
        weights: &mut [f64],
        agent_scores: &mut [AgentScore],
    ) -> (f64, f32) {
        let (kept, matrix) = (self.analysis.scores(), self.analysis.matrix());
        let scores = kept.of_agents(row).iter().map(|&score| f64::from(score));
        let agents = &self.analysis.model().main_pool().agents;
        let has_objections = matrix.has_objections(row);
        for ((known, score), agent) in agent_scores.iter_mut().zip(scores.clone()).zip(agents) {
            known.score = score;
            known.objection = if has_objections {
                agent.objection(matrix, row)
            } else {
                0.0
            };
        }
        weights.copy_from_slice(&self.standings[self.analysis.pool_of(row)]);
        let feedback = self.learner.score(
            priors::pooled(weights, agent_scores.iter().copied()),
            correction,
        );

        let mut debated = 0.0;
        let mut total = 1e-300;
        for ((score, &weight), trust_factors) in scores
            .zip(kept.weights_of(row))
            .zip(&self.learner.trust_factors)
        {
            debated += f64::from(weight) * trust_factors * score;
            total += f64::from(weight) * trust_factors;
        }
        let score = self.learner.share * feedback + (1.0 - self.learner.share) * debated / total;
        let learners = self.learner.names().len();
        (
            score,
            self.disagreement_parts[row].joined_by(learners, feedback as f32),
        )
    }
}

/// Whether a row is open and under review, and no rule has taken it out of the queue.
pub(crate) fn is_waiting(analysis: &Analysis, history: &History, row: usize) -> bool {
    let rulings = analysis.rulings();
    rulings.scope().contains(row) && history.decision(row).is_none() && !rulings.is_expected(row)
}

impl Ranker {
    /// Learns from the standing decisions. Gives the analysis with what was learned, and the ranking.
    pub(crate) fn rank(
        &mut self,
        analysis: &Analysis,
        history: &History,
        cases: &Cases,
        rules: &mut RuleBook,
        messages: &mut MessageCache,
    ) -> Result<(Analysis, Ranking)> {
        // What the last ranking found must have no say in this one.
        let analysis = rules.apply_to_findings(analysis, history, |_, _| false);
        let (examples, precedents) = examples::examples(&analysis, history);
        let learner = fit_learner(&analysis, history, examples);
        let analysis = analysis.with_learner(learner.clone());

        let (mut scores, mut disagreements) = match &learner {
            Some(learner) => self.estimate_and_debate(&analysis, history, learner, messages)?,
            None => (
                analysis.scores().debated.clone(),
                analysis.scores().disagreements.clone(),
            ),
        };
        let decided: Vec<_> = history
            .standing()
            .filter_map(|(row, entry)| Some((row, &entry.seen.as_ref()?.row_score)))
            .collect();
        for &(row, then) in &decided {
            scores[row] = then.score.clamp(0.0, 1.0);
            disagreements[row] = then.disagreement;
        }
        let mut order = order_of(&scores, &analysis.matrix().keys);
        if self.before.is_empty() {
            self.before = analysis
                .rulings()
                .scope()
                .descending(&analysis.scores().debated);
        }
        let (mut calibration, mut curious, mut doubtful) = (None, None, Vec::new());
        if let Some(learner) = &learner {
            calibration = Some(self.recalibrate(&analysis, history, &order, &scores));
            curious = curiosity::look_elsewhere(
                &analysis,
                history,
                &self.sample,
                learner,
                &scores,
                &mut order,
            );
            let examples = learner
                .kernel_learners
                .iter()
                .flat_map(|kernel_learners| &kernel_learners.doubtful);
            doubtful.extend(examples.filter_map(|&example| precedents[example]));
        }
        let analysis = analysis.recalibrated(calibration, &scores);
        let analysis = rules.apply_to_findings(&analysis, history, |unruled, row| {
            let (_, is_flagged) = unruled.judge(row, scores[row]);
            Verdict::new(is_flagged, disagreements[row]) != Verdict::Normal
        });

        let rulings = analysis.rulings();
        let mut is_flagged = analysis.flags(&scores);
        for &(row, then) in &decided {
            is_flagged[row] = rulings.flag(row, then.flagged);
        }
        if !rulings.is_empty() {
            // A late or watched row may have any score, and must still come before the rows that are not flagged.
            let mut tiers: [Vec<u32>; 4] = Default::default();
            for &row in &order {
                let tier = match row as usize {
                    row if !rulings.scope().contains(row) => 3,
                    row if is_flagged[row] && rulings.late(row).is_some() => 0,
                    row if is_flagged[row] || curious == Some(row) => 1,
                    _ => 2,
                };
                tiers[tier].push(row);
            }
            order = tiers.concat();
        }
        let mut ranking = Ranking {
            varied: Vec::new(),
            flagged: is_flagged.iter().filter(|&&flagged| flagged).count(),
            order,
            scores,
            disagreements,
            is_flagged,
            curious,
            doubtful,
            precedents,
        };
        ranking.varied = variety::head(&analysis, history, cases, &ranking, &self.before);
        Ok((analysis, ranking))
    }

    /// Each row's score and disagreement: by a full debate for the best open rows, and else by estimate.
    fn estimate_and_debate(
        &mut self,
        analysis: &Analysis,
        history: &History,
        learner: &Learner,
        messages: &mut MessageCache,
    ) -> Result<(Vec<f64>, Vec<f32>)> {
        let (mut scores, mut disagreements) = self.estimate(analysis, learner);
        let shortlist = shortlist(analysis, history, &scores);
        for (trace, &row) in messages
            .traces(analysis, &shortlist)?
            .iter()
            .zip(&shortlist)
        {
            scores[row] = trace.outcome.score;
            disagreements[row] = trace.disagreement;
        }
        Ok((scores, disagreements))
    }

    fn recalibrate(
        &mut self,
        analysis: &Analysis,
        history: &History,
        order: &[u32],
        scores: &[f64],
    ) -> Arc<Calibration> {
        if analysis.scorer().is_self_calibrated {
            let rows = order.iter().map(|&row| row as usize);
            let not_escalated = rows.filter(|&row| history.label(row) != Some(true));
            return Arc::new(Calibration::of_descending(
                not_escalated.map(|row| scores[row]).collect(),
            ));
        }
        if let Some(inherited) = &analysis.model().learned
            && history.standing().next().is_none()
        {
            return inherited.calibration.clone();
        }
        // The held-out rows are gone, so each rank in this table keeps the p-value that they gave it.
        let held_out = &analysis.model().main_pool().calibration;
        let before = match analysis.rulings().scope().rows {
            None => &self.before,
            Some(_) => &Scope::default().descending(&analysis.scores().debated),
        };
        Arc::new(held_out.moved(before, &in_order(scores, order)))
    }
}

/// Until another decision is made, a model goes on learning as it was saved.
fn fit_learner(analysis: &Analysis, history: &History, examples: Examples) -> Option<Arc<Learner>> {
    let model = analysis.model();
    let method = match &model.learned {
        Some(inherited) if history.standing().next().is_none() => inherited.method,
        _ => Method::ThreeLearners,
    };
    Learner::fit(model, Arc::new(examples), &analysis.state().enabled, method).map(Arc::new)
}

/// The waiting rows with the highest estimates, best first.
fn shortlist(analysis: &Analysis, history: &History, estimates: &[f64]) -> Vec<usize> {
    let by_estimate = |a: &usize, b: &usize| compare(estimates, &analysis.matrix().keys, *a, *b);
    // One pass, keeping only rows that beat the worst of the best so far.
    let mut best = Vec::new();
    let mut bar = f64::MIN;
    for (row, &estimate) in estimates.iter().enumerate() {
        if estimate >= bar && is_waiting(analysis, history, row) {
            best.push(row);
        }
        if best.len() == 4 * SHORTLIST {
            let (_, first_beyond, _) = best.select_nth_unstable_by(SHORTLIST, by_estimate);
            bar = estimates[*first_beyond];
            best.truncate(SHORTLIST);
        }
    }
    best.sort_unstable_by(by_estimate);
    best.truncate(SHORTLIST);
    best
}
