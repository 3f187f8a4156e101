//! A pool, as versions 1 and 2 have it. Its agents are named, and their states are data that is never code.

use std::any::Any;

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::DAMAGED;
use super::detectors::{Form, Occluder};
use super::mirror::Saved;
use super::parts::{Calibration, Normaliser};
use crate::agents::{BlackBox, Spec};
use crate::model::{self, FittedAgent};
use mad_base::text::clip;

#[derive(Serialize, Deserialize)]
pub struct Pool {
    agents: Vec<Agent>,
    normalisers: Vec<Normaliser>,
    trust: Vec<f64>,
    calibration: Calibration,
    anomalies: Calibration,
    anomalies_per_normal: f64,
}

#[derive(Serialize, Deserialize)]
struct Agent {
    name: String,
    kind: String,
    /// A built-in agent's saved type; or an [`Occluder`], and then whatever the agent gave.
    state: Vec<u8>,
}

impl Pool {
    pub fn save(pool: &model::Pool) -> Result<Self> {
        Ok(Self {
            agents: pool.agents.iter().map(Agent::save).collect::<Result<_>>()?,
            normalisers: Saved::save(&pool.normalisers),
            trust: pool.trust.clone(),
            calibration: Saved::save(&pool.calibration),
            anomalies: Saved::save(&pool.anomalies),
            anomalies_per_normal: pool.anomalies_per_normal,
        })
    }

    pub fn restore(self, external: &[Spec]) -> Result<model::Pool> {
        let count = self.agents.len();
        ensure!(
            count > 0 && self.trust.len() == count && self.normalisers.len() == count,
            DAMAGED
        );
        Ok(model::Pool {
            agents: self
                .agents
                .into_iter()
                .map(|agent| agent.restore(external))
                .collect::<Result<_>>()?,
            normalisers: self.normalisers.restore()?,
            trust: self.trust,
            calibration: self.calibration.restore()?,
            anomalies: self.anomalies.restore()?,
            anomalies_per_normal: self.anomalies_per_normal,
        })
    }
}

impl Agent {
    fn save(agent: &FittedAgent) -> Result<Self> {
        let state = Self::state_of(agent)
            .with_context(|| format!("agent {} could not be saved", agent.name))?;
        Ok(Self {
            name: agent.name.clone(),
            kind: agent.kind.clone(),
            state,
        })
    }

    fn state_of(agent: &FittedAgent) -> Result<Vec<u8>> {
        let detector = agent.detector.as_ref();
        let Some(outside) = (detector as &dyn Any).downcast_ref::<BlackBox>() else {
            return (Form::of_kind(&agent.kind)
                .context("it has no saved form")?
                .write)(detector);
        };
        let own = outside.agent.save().map_err(|error| anyhow!(error))?;
        Ok([
            postcard::to_stdvec(&Occluder::save(&outside.occluder))?,
            own,
        ]
        .concat())
    }

    /// Anything but a built-in agent comes from the user's pool, never from the file.
    fn restore(self, external: &[Spec]) -> Result<FittedAgent> {
        if let Some(form) = Form::of_kind(&self.kind) {
            let spec = Spec {
                name: self.name,
                ..Spec::named(&self.kind)?
            };
            return Ok(FittedAgent::new(
                &spec,
                (form.read)(&self.state).context(DAMAGED)?,
            ));
        }
        let name = clip(&self.name, 40);
        let spec = external
            .iter()
            .find(|spec| spec.name == self.name && spec.identity() == self.kind);
        let spec = spec.with_context(|| {
            let kind = clip(&self.kind, 80);
            format!(
                "its agent {name} is external ({kind}); give the --pool that it was fitted with"
            )
        })?;
        let (occluder, state) =
            postcard::take_from_bytes::<Occluder>(&self.state).context(DAMAGED)?;
        let detector = spec
            .resume(occluder.restore()?, state)
            .with_context(|| format!("agent {name} could not be loaded"))?;
        Ok(FittedAgent::new(spec, detector))
    }
}
