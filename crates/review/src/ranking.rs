//! Re-ranks the table after a decision from the kept numbers, and debates in full only the rows that could be next.
//! The result depends on the standing decisions alone, so undoing or reopening gives the same queue.

use std::sync::Arc;

use anyhow::Result;

use crate::estimate::Candidates;
use crate::messages::MessageCache;
use crate::rules::RuleBook;
use crate::sweep::{self, Sweep};
use crate::tuning::ranking::SHORTLIST;
use crate::{History, curiosity, examples, variety};
use mad_engine::explain::{Cases, RowScore};
use mad_engine::model::{Analysis, Calibration, Examples, Learner, Method, Scope, Verdict};

/// The table's rows as the decisions so far rank them.
#[derive(Clone, Default)]
pub struct Ranking {
    /// Every row, from the highest score down but for `curious` and rules. A decided row stays at the score it was decided on.
    /// In a long table, the rows that could not come next follow in the order of the latest sweep, with its scores.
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

/// What is kept from one decision to the next.
#[derive(Default)]
pub struct Ranker {
    /// Empty until there is something to learn from.
    everything: Candidates,
    sweep: Option<Sweep>,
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

pub(crate) fn in_order(scores: &[f64], order: &[u32]) -> Vec<f64> {
    order.iter().map(|&row| scores[row as usize]).collect()
}

/// Some rows as [`compare`] sorts them.
pub(crate) fn order_of(rows: &[usize], scores: &[f64], keys: &[u64]) -> Vec<u32> {
    // One integer sorts much faster than a pair: the score's leading bits, then the row.
    let row_bits = usize::BITS - scores.len().leading_zeros();
    let mut packed: Vec<u64> = rows
        .iter()
        .map(|&row| (!scores[row].to_bits() >> row_bits << row_bits) | row as u64)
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

/// Whether a row is open and under review, and no rule has taken it out of the queue.
pub(crate) fn is_waiting(analysis: &Analysis, history: &History, row: usize) -> bool {
    let rulings = analysis.rulings();
    rulings.scope().contains(row) && history.decision(row).is_none() && !rulings.is_expected(row)
}

impl Ranker {
    /// Learns from the standing decisions, and brings `ranking` up to date. Gives the analysis with what was learned.
    pub(crate) fn rank(
        &mut self,
        analysis: &Analysis,
        history: &History,
        cases: &Cases,
        rules: &mut RuleBook,
        messages: &mut MessageCache,
        ranking: &mut Ranking,
    ) -> Result<Analysis> {
        // What the last ranking found must have no say in this one.
        let analysis = rules.apply_to_findings(analysis, history, |_, _| false);
        let (examples, precedents) = examples::examples(&analysis, examples::teaching(history));
        let learner = fit_learner(&analysis, history, examples);
        let analysis = analysis.with_learner(learner.clone());
        self.prepare(&analysis, history, ranking);

        let candidates = self
            .sweep
            .as_ref()
            .map_or(&self.everything, |sweep| &sweep.candidates);
        let rows = match &learner {
            Some(learner) => {
                candidates.estimate(
                    &analysis,
                    learner,
                    &mut ranking.scores,
                    &mut ranking.disagreements,
                );
                let best = shortlist(&analysis, history, &candidates.rows, &ranking.scores);
                for (trace, &row) in messages.traces(&analysis, &best)?.iter().zip(&best) {
                    ranking.scores[row] = trace.outcome.score;
                    ranking.disagreements[row] = trace.disagreement;
                }
                &candidates.rows
            }
            None => {
                ranking.scores.clone_from(&analysis.scores().debated);
                ranking
                    .disagreements
                    .clone_from(&analysis.scores().disagreements);
                &(0..analysis.rows()).collect()
            }
        };
        for (row, then) in as_decided(history) {
            ranking.scores[row] = then.score.clamp(0.0, 1.0);
            ranking.disagreements[row] = then.disagreement;
        }
        let order = &mut ranking.order[..rows.len()];
        order.copy_from_slice(&order_of(rows, &ranking.scores, &analysis.matrix().keys));

        let calibration = learner
            .as_ref()
            .map(|_| self.recalibrate(&analysis, history, order, &ranking.scores));
        ranking.curious = learner.as_ref().and_then(|learner| {
            curiosity::look_elsewhere(
                &analysis,
                history,
                &self.sample,
                learner,
                &ranking.scores,
                order,
            )
        });
        let kernel_learners = learner.iter().flat_map(|learner| &learner.kernel_learners);
        let doubtful = kernel_learners.flat_map(|kernel_learners| &kernel_learners.doubtful);
        ranking.doubtful = doubtful
            .filter_map(|&example| precedents[example])
            .collect();
        ranking.precedents = precedents;

        let analysis = analysis.recalibrated(calibration, &ranking.scores);
        let analysis = rules.apply_to_findings(&analysis, history, |unruled, row| {
            let (_, is_flagged) = unruled.judge(row, ranking.scores[row]);
            Verdict::new(is_flagged, ranking.disagreements[row]) != Verdict::Normal
        });
        ranking.flag(&analysis, history, rows);
        ranking.varied = variety::head(&analysis, history, cases, ranking, &self.before);
        Ok(analysis)
    }

    /// Works out what is kept, where it is missing or out of date.
    fn prepare(&mut self, analysis: &Analysis, history: &History, ranking: &mut Ranking) {
        let rows = analysis.rows();
        ranking.order.resize(rows, 0);
        ranking.scores.resize(rows, 0.0);
        ranking.disagreements.resize(rows, 0.0);
        ranking.is_flagged.resize(rows, false);
        if self.before.is_empty() {
            self.before = analysis
                .rulings()
                .scope()
                .descending(&analysis.scores().debated);
        }
        if self.everything.rows.is_empty() && analysis.state().learner.is_some() {
            self.everything = Candidates::new(analysis, (0..rows).collect());
            self.sample = curiosity::sample(&analysis.matrix().keys);
        }
        let current = self
            .sweep
            .take()
            .filter(|sweep| sweep.is_current(analysis, history));
        if sweep::is_worth_it(analysis, history) {
            let anew = || Sweep::new(analysis, history, &self.everything, &self.sample, ranking);
            self.sweep = Some(current.unwrap_or_else(anew));
        }
    }

    fn recalibrate(
        &self,
        analysis: &Analysis,
        history: &History,
        order: &[u32],
        scores: &[f64],
    ) -> Arc<Calibration> {
        if analysis.scorer().is_self_calibrated {
            let rows = order.iter().map(|&row| row as usize);
            let not_escalated = rows.filter(|&row| history.label(row) != Some(true));
            let scores = not_escalated.map(|row| scores[row]);
            return Arc::new(match &self.sweep {
                Some(sweep) => sweep.calibration(analysis, scores),
                None => Calibration::of_descending(scores.collect()),
            });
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

impl Ranking {
    /// Flags the `rows` that have been ranked, which are at the head of the order.
    fn flag(&mut self, analysis: &Analysis, history: &History, rows: &[usize]) {
        let rulings = analysis.rulings();
        let is_flagged = analysis.flagger();
        for &row in rows {
            self.is_flagged[row] = is_flagged(row, self.scores[row]);
        }
        for (row, then) in as_decided(history) {
            self.is_flagged[row] = rulings.flag(row, then.flagged);
        }
        self.flagged = rows.iter().filter(|&&row| self.is_flagged[row]).count();
        if rulings.is_empty() {
            return;
        }
        // A late or watched row may have any score, and must still come before the rows that are not flagged.
        let mut tiers: [Vec<u32>; 4] = Default::default();
        for &row in &self.order {
            let tier = match row as usize {
                row if !rulings.scope().contains(row) => 3,
                row if self.is_flagged[row] && rulings.late(row).is_some() => 0,
                row if self.is_flagged[row] || self.curious == Some(row) => 1,
                _ => 2,
            };
            tiers[tier].push(row);
        }
        self.order = tiers.concat();
    }
}

/// Each decided row, with the score that it was decided on.
fn as_decided(history: &History) -> impl Iterator<Item = (usize, &RowScore)> {
    history
        .standing()
        .filter_map(|(row, entry)| Some((row, &entry.seen.as_ref()?.row_score)))
}

/// Until another decision is made, a model goes on learning as it was saved.
pub(crate) fn fit_learner(
    analysis: &Analysis,
    history: &History,
    examples: Examples,
) -> Option<Arc<Learner>> {
    let model = analysis.model();
    let method = match &model.learned {
        Some(inherited) if history.standing().next().is_none() => inherited.method,
        _ => Method::ThreeLearners,
    };
    Learner::fit(model, Arc::new(examples), &analysis.state().enabled, method).map(Arc::new)
}

/// The waiting rows with the highest estimates, best first.
fn shortlist(
    analysis: &Analysis,
    history: &History,
    rows: &[usize],
    estimates: &[f64],
) -> Vec<usize> {
    let by_estimate = |a: &usize, b: &usize| compare(estimates, &analysis.matrix().keys, *a, *b);
    // One pass, keeping only rows that beat the worst of the best so far.
    let mut best = Vec::new();
    let mut bar = f64::MIN;
    for &row in rows {
        if estimates[row] >= bar && is_waiting(analysis, history, row) {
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
