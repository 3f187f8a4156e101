//! What a reviewer can change without fitting again.

use std::sync::Arc;

use anyhow::Result;

use super::{AgentFailure, Calibration, Flagging, Learner, Model, Settings};
use crate::debate::Params;
use mad_base::note::Note;
use mad_base::numeric::rescale;

/// The settings, the agents in use and what decisions have taught. It is passed in beside a model.
#[derive(Clone)]
pub struct ReviewerState {
    pub params: Params,
    pub carry: bool,
    pub flagging: Flagging,
    pub enabled: Vec<bool>,
    pub learner: Option<Arc<Learner>>,
    /// Replaces the pools' own calibration once there is a learner.
    pub calibration: Option<Arc<Calibration>>,
    /// Why agents that failed were switched off.
    pub sat_out: Vec<Note>,
    /// Whether an external agent that fails may sit out.
    pub lenient: bool,
}

/// Trust after decisions, over the enabled agents.
pub fn standing(trust: &[f64], trust_factors: Option<&[f64]>, enabled: &[bool]) -> Vec<f64> {
    let mut standing = vec![0.0; trust.len()];
    for agent in (0..trust.len()).filter(|&agent| enabled[agent]) {
        standing[agent] = (trust[agent]
            * trust_factors.map_or(1.0, |trust_factors| trust_factors[agent]))
        .max(1e-300);
    }
    rescale(&mut standing);
    standing
}

impl ReviewerState {
    /// With every agent on, and whatever the model learned before it was saved.
    pub fn new(model: &Model, settings: &Settings) -> Self {
        let enabled = vec![true; model.agents().len()];
        let learned = model.learned.as_ref();
        let learner = learned.and_then(|learned| {
            Learner::fit(model, learned.examples.clone(), &enabled, learned.method)
        });
        Self {
            params: settings.params,
            carry: settings.carry,
            flagging: settings.flagging,
            enabled,
            learner: learner.map(Arc::new),
            calibration: learned.map(|learned| learned.calibration.clone()),
            sat_out: Vec::new(),
            lenient: settings.lenient,
        }
    }

    /// As before any decision.
    pub fn unlearned(&self) -> Self {
        Self {
            learner: None,
            calibration: None,
            ..self.clone()
        }
    }

    /// The state without the agent that caused `error`, or the error if it may not sit out.
    pub fn excusing(&self, model: &Model, error: anyhow::Error) -> Result<Self> {
        let failure = error.downcast::<AgentFailure>()?;
        let agents = &model.main_pool().agents;
        let culprit = self.enabled_agents().find(|&agent| {
            agents[agent].name == failure.name && (agents[agent].is_builtin || self.lenient)
        });
        let Some(culprit) = culprit.filter(|_| self.enabled_agents().count() > 1) else {
            return Err(failure.into());
        };
        let mut state = self.clone();
        state.enabled[culprit] = false;
        state.sat_out.push(failure.excused());
        Ok(state)
    }

    pub fn enabled_agents(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.enabled.len()).filter(|&agent| self.enabled[agent])
    }

    pub fn standing(&self, trust: &[f64]) -> Vec<f64> {
        standing(
            trust,
            self.learner
                .as_ref()
                .map(|learner| learner.trust_factors.as_slice()),
            &self.enabled,
        )
    }

    /// The prior of those who debate: the enabled agents, then the learners.
    pub fn prior(&self, trust: &[f64]) -> Vec<f64> {
        let share = self.learner.as_ref().map_or(0.0, |learner| learner.share);
        let standing = self.standing(trust);
        let learners = self
            .learners()
            .iter()
            .map(|_| share / self.learners().len() as f64);
        self.enabled_agents()
            .map(|agent| standing[agent] * (1.0 - share))
            .chain(learners)
            .collect()
    }

    pub fn learners(&self) -> &'static [&'static str] {
        self.learner.as_ref().map_or(&[], |learner| learner.names())
    }

    pub fn debaters<'a>(&self, model: &'a Model) -> Vec<&'a str> {
        let names = model.agents();

        self.enabled_agents()
            .map(|agent| names[agent])
            .chain(self.learners().iter().copied())
            .collect()
    }
}
