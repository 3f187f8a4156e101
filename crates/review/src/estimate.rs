//! What rows would score under a learner, from their kept numbers and without a debate.

use rayon::prelude::*;

use mad_engine::model::priors::{self, AgentScore, DisagreementParts};
use mad_engine::model::{Analysis, Learner, RowFeatures};

const BLOCK_ROWS: usize = 256;

/// Some rows, with all that their estimates need and that no decision changes.
#[derive(Default)]
pub(crate) struct Candidates {
    /// In rising order.
    pub rows: Vec<usize>,
    blocks: Vec<RowFeatures>,
    disagreement_parts: Vec<DisagreementParts>,
}

impl Candidates {
    pub fn new(analysis: &Analysis, rows: Vec<usize>) -> Self {
        let agents = &analysis.model().main_pool().agents;
        let rules: Vec<_> = agents.iter().map(|agent| agent.prior_rule()).collect();
        let disagreement_parts = rows.par_iter().map(|&row| {
            let scores = analysis.scores().of_agents(row);
            let enabled = (0..agents.len()).filter(|&agent| analysis.state().enabled[agent]);
            DisagreementParts::new(
                enabled.map(|agent| AgentScore::new(rules[agent], scores[agent].into())),
            )
        });
        Self {
            disagreement_parts: disagreement_parts.collect(),
            blocks: rows
                .par_chunks(BLOCK_ROWS)
                .map(|rows| analysis.row_features(rows))
                .collect(),
            rows,
        }
    }

    /// Writes each row's score and disagreement, taking the debate to move the old agents' weights as it did before.
    /// `analysis` has the learner.
    pub fn estimate(
        &self,
        analysis: &Analysis,
        learner: &Learner,
        scores: &mut [f64],
        disagreements: &mut [f32],
    ) {
        let pools = analysis.model().pools.iter();
        let estimator = Estimator {
            analysis,
            learner,
            standings: pools
                .map(|pool| analysis.state().standing(&pool.trust))
                .collect(),
        };
        let agents = analysis.model().main_pool().agents.iter();
        let silent: Vec<AgentScore> = agents
            .map(|agent| AgentScore::new(agent.prior_rule(), 0.0))
            .collect();
        let mut estimates = vec![(0.0, 0.0); self.rows.len()];
        let blocks = estimates.par_chunks_mut(BLOCK_ROWS).zip(&self.blocks);
        blocks.enumerate().for_each(|(index, (estimates, block))| {
            let (mut weights, mut agent_scores) = (vec![0.0; silent.len()], silent.clone());
            let corrections = (index * BLOCK_ROWS..).zip(learner.corrections(block));
            for (estimate, (place, correction)) in estimates.iter_mut().zip(corrections) {
                let (row, parts) = (self.rows[place], self.disagreement_parts[place]);
                *estimate =
                    estimator.estimate(row, correction, parts, &mut weights, &mut agent_scores);
            }
        });
        for (&row, estimate) in self.rows.iter().zip(estimates) {
            (scores[row], disagreements[row]) = estimate;
        }
    }
}

/// Estimates a row's debate from its kept numbers.
struct Estimator<'a> {
    analysis: &'a Analysis,
    learner: &'a Learner,
    /// By pool.
    standings: Vec<Vec<f64>>,
}

impl Estimator<'_> {
    /// `weights` and `agent_scores` are room to work in, and the latter has each agent's rule.
    fn estimate(
        &self,
        row: usize,
        correction: f32,
        disagreement_parts: DisagreementParts,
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
            disagreement_parts.joined_by(learners, feedback as f32),
        )
    }
}
