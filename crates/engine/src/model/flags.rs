//! Which scores are flagged.

use super::fitting::CrossFit;
use super::normaliser::Reference;
use super::priors::{AgentScore, PriorRule, pooled};
use super::{Calibration, FittedAgent, Flagging, Pool, Scope, Scorer, Scores};
use crate::tuning::scores::STANDOUT_NATS;
use mad_base::numeric::{quantile, sorted};

const ORDINARY_SCORE: f64 = 0.1;

/// Decides which scores are flagged.
#[derive(Clone, Copy, Debug)]
pub enum Flags {
    /// Those with a p-value of at most this.
    Alpha(f64),
    /// This score and higher.
    From(f64),
    /// Those above this score, as long as they are among the highest few.
    StandingOut(f64),
}

impl Flags {
    /// `kept` are the scores from before any decision, and `scores` those of now.
    pub fn new(scorer: &Scorer, kept: &Scores, scores: &[f64], scope: &Scope) -> Self {
        let Flagging { alpha, top } = scorer.state.flagging;
        let standout = match (top, alpha, scorer.model.standout) {
            (Some(top), ..) if scope.rows.is_some() => {
                return Self::From(least_of_top(&scope.descending(scores), top));
            }
            (Some(top), ..) => return Self::From(least_of_top(scores, top)),
            (None, None, Some(standout)) if scorer.is_self_calibrated => {
                lowered_for_majorities(standout, scorer, kept)
            }
            (None, None, Some(standout)) => standout,
            (None, alpha, _) => return Self::Alpha(alpha.unwrap_or(Flagging::USUAL_ALPHA)),
        };
        if scope.rows.is_some() {
            // As many of the scope's rows as stood out among them before any decision.
            let before = scope.descending(&kept.debated);
            let first_beyond = before.get(most_flagged(before.len()));
            let threshold = first_beyond.map_or(standout, |&score| score.max(standout));
            let count = before.partition_point(|&score| score > threshold);
            return Self::From(match scorer.state.learner {
                None => threshold.next_up(),
                Some(_) => least_of_top(&scope.descending(scores), count),
            });
        }
        Self::standing_out(scorer, standout)
    }

    /// The flags of a whole table in which the scores above `standout` stood out before any decision.
    pub fn standing_out(scorer: &Scorer, standout: f64) -> Self {
        match scorer.state.learner {
            None => Self::StandingOut(standout),
            // Decisions move every score, so what carries over is the share of rows that stood out.
            Some(_) => Self::Alpha(
                Self::StandingOut(standout).share(&scorer.model.main_pool().calibration),
            ),
        }
    }

    pub fn is_flagged(self, score: f64, p_value: f64, calibration: &Calibration) -> bool {
        match self {
            Self::Alpha(alpha) => p_value <= alpha,
            _ => score > self.threshold(calibration),
        }
    }

    /// Rows above this score are flagged.
    pub fn threshold(self, calibration: &Calibration) -> f64 {
        match self {
            Self::Alpha(alpha) => calibration.threshold(alpha),
            Self::From(least) => least.next_down(),
            Self::StandingOut(standout) => {
                let first_beyond = calibration.scores.get(most_flagged(calibration.count));
                first_beyond.map_or(standout, |&score| score.max(standout))
            }
        }
    }

    /// An alpha that flags as many of the calibration's own rows.
    fn share(self, calibration: &Calibration) -> f64 {
        let flagged = calibration.at_least(self.threshold(calibration).next_up());
        (flagged as f64 + 1.5) / (calibration.count + 1) as f64
    }
}

/// In its own table a row's score goes by its rank, so one dissenter can hide a row that stands out to all the others.
fn lowered_for_majorities(standout: f64, scorer: &Scorer, kept: &Scores) -> f64 {
    let pool = scorer.model.main_pool();
    let voters: Vec<usize> = scorer
        .state
        .enabled_agents()
        .filter(|&agent| pool.agents[agent].prior_rule() == PriorRule::Always)
        .collect();
    let among_highest = Flags::StandingOut(0.0).threshold(&pool.calibration);
    let mut lowered = standout;
    for (row, &score) in kept
        .debated
        .iter()
        .enumerate()
        .filter(|(_, score)| **score > among_highest)
    {
        let votes = voters
            .iter()
            .filter(|&&agent| f64::from(kept.of_agents(row)[agent]) > standout)
            .count();
        // The defence may have overruled that majority.
        if 2 * votes > voters.len() && pool.defence_weight(kept.weights_of(row)) == 0.0 {
            lowered = lowered.min(score.next_down());
        }
    }
    lowered
}

/// 1% of a long table; a short one has room for 10 rows, or for 5%.
fn most_flagged(rows: usize) -> usize {
    (rows / 100).max((rows / 20).min(10)).max(1)
}

fn least_of_top(scores: &[f64], top: usize) -> f64 {
    // If every row ties there is nothing to single out.
    if top == 0 || scores.iter().all(|&score| score == scores[0]) {
        return f64::MAX;
    }
    let last = top.min(scores.len()) - 1;
    *scores
        .to_vec()
        .select_nth_unstable_by(last, |a, b| b.total_cmp(a))
        .1
}

/// The score above which something is there: the row lies far beyond the others, or has a strong finding.
/// Every ledger has a long tail, so there only the strength of a finding sets it.
pub fn standout(fit: &CrossFit, pool: &Pool, is_ledger: bool) -> f64 {
    let strong = if is_ledger {
        crate::tuning::ledger::STANDOUT
    } else {
        STANDOUT_NATS
    };
    // Ranks and rare values make a tail of another shape, in which plain noise would stand out.
    let measures_size = |agent: &FittedAgent| {
        agent.prior_rule() == PriorRule::Always && !agent.detector.reads_exact_values()
    };
    let has_say =
        |agent: &FittedAgent| measures_size(agent) || !pool.agents.iter().any(measures_size);
    let mut beyond_tail = Vec::new();
    let mut with_finding = f64::MAX;
    for (fitted, normaliser) in fit.agents.iter().zip(&pool.normalisers) {
        if fitted.agent.prior_rule() == PriorRule::WhenSurprised {
            let agent_scores = [
                AgentScore::new(PriorRule::Always, ORDINARY_SCORE),
                AgentScore::new(PriorRule::WhenSurprised, normaliser.score(strong as f32)),
            ];
            with_finding = pooled(&mut [0.5; 2], agent_scores.into_iter());
        } else if fitted.agent.prior_rule() == PriorRule::Always && has_say(&fitted.agent) {
            beyond_tail.push(normaliser.score(far_in_the_tail(&fitted.reference) as f32));
        }
    }
    if beyond_tail.is_empty() || (is_ledger && with_finding < f64::MAX) {
        return with_finding;
    }
    quantile(&sorted(beyond_tail), 0.5).min(with_finding)
}

/// Extends an exponential tail from the upper middle of an agent's scores, which anomalies hardly move.
fn far_in_the_tail(reference: &Reference) -> f64 {
    let [lower, upper] = [0.6, 0.9].map(|share| quantile(&reference.scores, share));
    let per_nat = (upper - lower) / 4f64.ln();
    upper + per_nat * (STANDOUT_NATS - 10f64.ln())
}
