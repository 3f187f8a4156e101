//! Re-ranks the table after a decision from the kept numbers, and debates in full only the rows that could be next.
//! The result depends on the standing decisions alone, so undoing or reopening gives the same queue.

use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;

use super::Review;
use crate::agents::Block;
use crate::model::{Analysis, Calibration, Examples, Flags, Lessons};

/// How many of the best open rows, by estimate, get a full debate.
const SHORTLIST: usize = 256;
const BLOCK_ROWS: usize = 256;

#[derive(Default)]
pub struct Ranking {
    /// Every row, from the highest score down. A decided row stays at the score it was decided on.
    pub order: Vec<u32>,
    /// Estimates, once there are decisions, for the open rows beyond the shortlist.
    pub scores: Vec<f64>,
    pub disagreements: Vec<f32>,
    pub is_flagged: Vec<bool>,
    pub flagged: usize,
}

/// What does not change from one decision to the next.
#[derive(Default)]
pub struct Ranker {
    /// The table in blocks, each after its rows' kernel scales.
    blocks: Vec<(Vec<f32>, Block)>,
    /// The scores before any decision, from the highest down.
    before: Vec<f64>,
}

/// Sorts by score, and then by content so that the file's order has no say.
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
    let row = |packed: &u64| (packed & ((1 << row_bits) - 1)) as usize;
    for near in packed
        .chunk_by_mut(|a, b| a >> row_bits == b >> row_bits)
        .filter(|near| near.len() > 1)
    {
        near.sort_by(|a, b| {
            scores[row(b)]
                .total_cmp(&scores[row(a)])
                .then(keys[row(a)].cmp(&keys[row(b)]))
        });
    }
    packed.iter().map(|packed| row(packed) as u32).collect()
}

impl Ranker {
    pub fn forget_scores(&mut self) {
        self.before.clear();
    }

    /// Each row's score and disagreement, taking the debate to move the old agents' weights as it did before.
    fn estimate(&mut self, analysis: &Analysis, lessons: &Lessons) -> (Vec<f64>, Vec<f32>) {
        if self.blocks.is_empty() {
            let rows: Vec<usize> = (0..analysis.rows()).collect();
            let with_scales = |block: Block| (analysis.model.yardstick.scales(&block), block);
            self.blocks = rows
                .par_chunks(BLOCK_ROWS)
                .map(|rows| with_scales(Block::new(analysis.matrix.select(rows))))
                .collect();
        }
        let kept = &analysis.kept;
        let stance = &analysis.stance;
        let standings: Vec<Vec<f64>> = analysis
            .model
            .juries
            .iter()
            .map(|jury| stance.standing(&jury.tuning.trust))
            .collect();
        let share = 1.0 / (1 + stance.enabled.iter().filter(|&&enabled| enabled).count()) as f64;
        let mut scores = vec![0.0; analysis.rows()];
        let mut disagreements = vec![0.0; analysis.rows()];
        let outputs = scores
            .par_chunks_mut(BLOCK_ROWS)
            .zip(disagreements.par_chunks_mut(BLOCK_ROWS));
        for (index, ((scores, disagreements), (scales, block))) in
            outputs.zip(&self.blocks).enumerate()
        {
            for (offset, correction) in lessons
                .feedback
                .corrections(block, scales)
                .into_iter()
                .enumerate()
            {
                let row = index * BLOCK_ROWS + offset;
                let standing = &standings[usize::from(analysis.routes[row])];
                let weights = &kept.weights[row * kept.agents..];
                let mut pooled = 0.0;
                let mut debated = 0.0;
                let mut total = 1e-300;
                let mut sum = 0.0;
                let mut squares = 0.0;
                for (((&said, &weight), trust), tilt) in kept
                    .said(row)
                    .iter()
                    .zip(weights)
                    .zip(standing)
                    .zip(&lessons.tilt)
                {
                    let said = f64::from(said);
                    let weight = f64::from(weight) * tilt;
                    pooled = pooled + trust * said;
                    debated = debated + weight * said;
                    total = total + weight;
                    sum = sum + said;
                    squares = squares + said * said;
                }
                let feedback = lessons.score(pooled, correction);
                scores[offset] = lessons.share * feedback + (1.0 - lessons.share) * debated / total;
                disagreements[offset] = ((squares + feedback * feedback) * share
                    - ((sum + feedback) * share).powi(2))
                    as f32;
            }
        }
        (scores, disagreements)
    }
}

impl Review {
    /// The standing decisions after any that a model brought along, with the table's row for each that has one.
    pub(super) fn examples(&self) -> (Examples, Vec<Option<usize>>) {
        let analysis = &self.analysis;
        let agents = self.analysis.model.agents();
        let rows: Vec<usize> = self.history.standing().map(|(row, _)| row).collect();
        let mut examples = Examples {
            rows: analysis.matrix.select(&rows),
            streak: self.history.streak(),
            ..Examples::default()
        };
        for (row, entry) in self.history.standing() {
            let then = |name: &&str| {
                entry
                    .seen
                    .iter()
                    .flat_map(|seen| &seen.messages)
                    .find(|message| message.agent == *name)
                    .map_or(f64::NAN, |message| message.score)
            };
            examples.labels.extend(entry.action.label());
            examples.said_then.extend(agents.iter().map(then));
            examples.said_now.extend(analysis.kept.said(row));
        }
        let examples = self.inherited.iter().fold(examples, |own, (inherited, _)| {
            inherited.followed_by(own, agents.len())
        });
        let places = std::iter::repeat_n(None, examples.labels.len() - rows.len())
            .chain(rows.into_iter().map(Some))
            .collect();
        (examples, places)
    }

    pub(super) fn rerank(&mut self) -> Result<()> {
        let examples;
        (examples, self.precedents) = self.examples();
        let lessons = Lessons::new(
            &self.analysis.model,
            &examples,
            &self.analysis.stance.enabled,
        )
        .map(Arc::new);
        self.analysis.stance.lessons.clone_from(&lessons);
        self.analysis.model.learned = None;
        let (mut scores, mut disagreements) = match &lessons {
            Some(lessons) => self.ranker.estimate(&self.analysis, lessons),
            None => (
                self.analysis.kept.scores.clone(),
                self.analysis.kept.disagreements.clone(),
            ),
        };
        if lessons.is_some() {
            let shortlist = self.shortlist(&scores);
            for (trace, &row) in self.traces(&shortlist)?.iter().zip(&shortlist) {
                scores[row] = trace.outcome.score;
                disagreements[row] = trace.disagreement;
            }
        }
        let decided: Vec<_> = self
            .history
            .standing()
            .filter_map(|(row, entry)| Some((row, &entry.seen.as_ref()?.finding)))
            .collect();
        for &(row, finding) in &decided {
            scores[row] = finding.score.clamp(0.0, 1.0);
            disagreements[row] = finding.disagreement;
        }
        let order = order_of(&scores, &self.analysis.matrix.keys);
        if lessons.is_some() {
            self.analysis.model.learned = Some((
                examples,
                recalibrate(
                    &self.analysis,
                    &self.history,
                    &mut self.ranker,
                    self.inherited.as_ref(),
                    &order,
                    &scores,
                ),
            ));
        }
        let analysis = &mut self.analysis;
        analysis.flags = Flags::new(analysis.flagging, &scores);
        let thresholds: Vec<f64> = (0..analysis.model.juries.len())
            .map(|jury| analysis.flags.threshold(analysis.calibration_of(jury)))
            .collect();
        let mut is_flagged: Vec<bool> = scores
            .iter()
            .zip(analysis.routes.iter())
            .map(|(&score, &jury)| score > thresholds[usize::from(jury)])
            .collect();
        for &(row, finding) in decided.iter() {
            is_flagged[row] = finding.flagged;
        }
        let flagged = is_flagged.iter().filter(|&&flagged| flagged).count();
        self.ranking = Arc::new(Ranking {
            order,
            scores,
            disagreements,
            is_flagged,
            flagged,
        });
        Ok(())
    }

    fn shortlist(&self, estimates: &[f64]) -> Vec<usize> {
        let room = SHORTLIST + self.precedents.len();
        let better = |a: &usize, b: &usize| {
            estimates[*b]
                .total_cmp(&estimates[*a])
                .then(self.analysis.matrix.keys[*a].cmp(&self.analysis.matrix.keys[*b]))
                .then(a.cmp(b))
        };
        // One pass, keeping only rows that beat the worst of the best so far.
        let mut best = Vec::new();
        let mut bar = f64::MIN;
        for (row, &estimate) in estimates.iter().enumerate() {
            if estimate >= bar {
                best.push(row);
            }
            if best.len() == 4 * room {
                bar = estimates[*best.select_nth_unstable_by(room, better).1];
                best.truncate(room);
            }
        }
        best.sort_unstable_by(better);
        best.into_iter()
            .filter(|&row| self.history.decision(row).is_none())
            .take(SHORTLIST)
            .collect()
    }
}

fn recalibrate(
    analysis: &Analysis,
    history: &super::History,
    ranker: &mut Ranker,
    inherited: Option<&(Examples, Calibration)>,
    order: &[u32],
    scores: &[f64],
) -> Calibration {
    let descending = |scores: &[f64], order: &[u32]| {
        order
            .iter()
            .map(|&row| scores[row as usize])
            .collect::<Vec<f64>>()
    };
    if analysis.self_calibrated {
        let not_escalated = order
            .iter()
            .map(|&row| row as usize)
            .filter(|&row| history.label(row) != Some(true));
        return Calibration::of_descending(not_escalated.map(|row| scores[row]).collect());
    }
    if let Some((_, calibration)) = inherited.filter(|_| history.standing().next().is_none()) {
        return calibration.clone();
    }
    // The held-out rows are gone, so each rank in this table keeps the p-value that they gave it.
    if ranker.before.is_empty() {
        ranker.before = descending(
            &analysis.kept.scores,
            &order_of(&analysis.kept.scores, &analysis.matrix.keys),
        );
    }
    analysis.model.juries[0]
        .tuning
        .calibration
        .moved(&ranker.before, &descending(scores, order))
}
