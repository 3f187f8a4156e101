//! The one route from rows to debated scores, shared by `mad score`, `mad trace` and the console.

use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;

use super::statement::{block_rows, blocks};
use super::{Lessons, Model, Said};
use crate::agents::feedback;
use crate::debate::{Coordinator, Input, Message, Params};
use crate::features::Matrix;
use crate::numeric::rescale;
use crate::progress::Progress;

/// What may change without fitting again.
#[derive(Clone)]
pub struct Stance {
    pub params: Params,
    pub enabled: Vec<bool>,
    pub lessons: Option<Arc<Lessons>>,
}

/// A column that pushes a row's score up, and its part of the consensus.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Cause {
    pub input: u16,
    pub push: f32,
}

/// The few numbers kept for every row.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Kept {
    pub agents: usize,
    pub scores: Vec<f64>,
    pub disagreements: Vec<f32>,
    pub causes: Vec<[Cause; 3]>,
    /// Rows by agents: the score, and the weight that the debate ended with. Zero for one switched off.
    pub said: Vec<f32>,
    pub weights: Vec<f32>,
    /// With `--carry`, rows by agents: the weights that each row began with.
    pub carried: Vec<f64>,
}

/// The enabled agents' messages about some rows of one jury, before `feedback` has spoken.
#[derive(Clone)]
pub struct Heard {
    pub jury: usize,
    pub said: Vec<Said>,
}

impl Heard {
    pub fn row(&self, index: usize) -> Self {
        let one = |said: &Said| Said {
            claims: vec![said.claims[index]],
            attributions: said.attribution(index).to_vec(),
        };
        Self {
            jury: self.jury,
            said: self.said.iter().map(one).collect(),
        }
    }

    pub fn join<'a>(mut parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut all = parts.next().cloned().unwrap_or(Self {
            jury: 0,
            said: Vec::new(),
        });
        for part in parts {
            all.said
                .iter_mut()
                .zip(&part.said)
                .for_each(|(all, part)| all.extend(part));
        }
        all
    }
}

/// Trust after decisions, over the enabled agents.
pub fn standing(trust: &[f64], tilt: Option<&[f64]>, enabled: &[bool]) -> Vec<f64> {
    let weight = |agent: usize| {
        if enabled[agent] {
            (trust[agent] * tilt.map_or(1.0, |tilt| tilt[agent])).max(1e-300)
        } else {
            0.0
        }
    };
    let mut standing: Vec<f64> = (0..trust.len()).map(weight).collect();
    rescale(&mut standing);
    standing
}

/// The three columns that the consensus blames most.
pub fn causes(consensus: &[f64]) -> [Cause; 3] {
    let mut top = [Cause::default(); 3];
    for (input, &push) in consensus.iter().enumerate() {
        if push as f32 > top[2].push {
            top[2] = Cause {
                input: input as u16,
                push: push as f32,
            };
            top.sort_by(|a, b| b.push.total_cmp(&a.push));
        }
    }
    top
}

fn debate(
    coordinator: &mut Coordinator,
    said: &[Said],
    row: usize,
    prior: &[f64],
    params: &Params,
) -> f64 {
    coordinator.clear();
    for (agent, &prior) in said.iter().zip(prior) {
        coordinator.hear(
            agent.claims[row],
            agent.attribution(row).iter().map(|&part| part.into()),
            prior,
            params.evidence,
        );
    }
    coordinator.debate(params, None, None)
}

/// Just the scores, for messages that are already in hand.
pub fn debate_all(said: &[Said], prior: &[f64], params: &Params, carry: bool) -> Vec<f64> {
    let rows = 0..said[0].claims.len();
    if !carry {
        return rows
            .into_par_iter()
            .with_min_len(512)
            .map_init(Coordinator::default, |coordinator, row| {
                debate(coordinator, said, row, prior, params)
            })
            .collect();
    }
    let mut coordinator = Coordinator::default();
    let mut prior = prior.to_vec();
    let next = |row| {
        let score = debate(&mut coordinator, said, row, &prior, params);
        prior.copy_from_slice(coordinator.weights());
        score
    };
    rows.map(next).collect()
}

impl Stance {
    pub fn of(model: &Model) -> Self {
        let enabled = vec![true; model.agents().len()];
        let lessons = model
            .learned
            .as_ref()
            .and_then(|(examples, _)| Lessons::new(model, examples, &enabled))
            .map(Arc::new);
        Self {
            params: model.params,
            enabled,
            lessons,
        }
    }

    pub fn standing(&self, trust: &[f64]) -> Vec<f64> {
        standing(
            trust,
            self.lessons.as_ref().map(|lessons| lessons.tilt.as_slice()),
            &self.enabled,
        )
    }

    /// The prior of those who debate: the enabled agents, then `feedback`.
    pub fn prior(&self, trust: &[f64]) -> Vec<f64> {
        let share = self.lessons.as_ref().map(|lessons| lessons.share);
        let enabled = self
            .standing(trust)
            .into_iter()
            .zip(&self.enabled)
            .filter(|(_, enabled)| **enabled);
        enabled
            .map(|(trust, _)| trust * (1.0 - share.unwrap_or(0.0)))
            .chain(share)
            .collect()
    }

    pub fn debaters<'a>(&self, model: &'a Model) -> Vec<&'a str> {
        let enabled = model
            .agents()
            .into_iter()
            .zip(&self.enabled)
            .filter(|(_, enabled)| **enabled);
        enabled
            .map(|(name, _)| name)
            .chain(self.lessons.as_ref().map(|_| feedback::NAME))
            .collect()
    }

    fn seats(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.enabled.len()).filter(|&agent| self.enabled[agent])
    }
}

impl Model {
    pub fn hear(
        &self,
        jury: usize,
        matrix: &Matrix,
        rows: &[usize],
        stance: &Stance,
    ) -> Result<Heard> {
        let (block, perturbed) = blocks(matrix, rows, &self.encoder);
        let panel = &self.juries[jury];
        let said = |agent: usize| {
            Ok(panel.tuning.said(
                agent,
                panel.seats[agent].statement(&block, &perturbed, &self.encoder)?,
            ))
        };
        Ok(Heard {
            jury,
            said: stance.seats().map(said).collect::<Result<_>>()?,
        })
    }

    /// Adds `feedback`'s messages, if there are lessons.
    pub fn complete(
        &self,
        mut heard: Heard,
        matrix: &Matrix,
        rows: &[usize],
        stance: &Stance,
    ) -> Heard {
        if let Some(lessons) = &stance.lessons {
            let standing = stance.standing(&self.juries[heard.jury].tuning.trust);
            let trusted: Vec<(f64, &Said)> = stance
                .seats()
                .map(|agent| standing[agent])
                .zip(&heard.said)
                .collect();
            let (block, perturbed) = blocks(matrix, rows, &self.encoder);
            let said = lessons.said(self, &block, &perturbed, &trusted);
            heard.said.push(said);
        }
        heard
    }

    /// A completed row's debate, ready to run. `carried` replaces the jury's trust.
    pub fn input(
        &self,
        heard: &Heard,
        row: usize,
        stance: &Stance,
        carried: Option<&[f64]>,
    ) -> Input {
        let message = |(said, name): (&Said, &str)| Message {
            agent: name.to_owned(),
            score: said.claims[row].score,
            confidence: said.claims[row].confidence,
            instability: said.claims[row].instability,
            attribution: said
                .attribution(row)
                .iter()
                .map(|&part| part.into())
                .collect(),
            rationale: None,
        };
        let prior = stance.prior(carried.unwrap_or(&self.juries[heard.jury].tuning.trust));
        Input {
            params: stance.params,
            messages: heard
                .said
                .iter()
                .zip(stance.debaters(self))
                .map(message)
                .collect(),
            prior: Some(prior),
            label: None,
        }
    }

    /// Debates every row in full. `routes` gives each row's jury; `carried` is the state of `--carry` between batches.
    pub fn score(
        &self,
        matrix: &Matrix,
        routes: &[u8],
        stance: &Stance,
        carried: &mut Option<Vec<f64>>,
        progress: &Progress,
    ) -> Result<Kept> {
        let rows = matrix.rows();
        let agents = stance.enabled.len();
        let size = block_rows(
            stance.seats().map(|agent| &self.juries[0].seats[agent]),
            matrix.width(),
        ) * self.juries.len();
        let hear = |start: usize| -> Result<Vec<(Vec<usize>, Heard)>> {
            let of_jury = |jury: usize| {
                (
                    jury,
                    (start..rows.min(start + size))
                        .filter(|&row| usize::from(routes[row]) == jury)
                        .collect::<Vec<_>>(),
                )
            };
            let groups = (0..self.juries.len())
                .map(of_jury)
                .filter(|(_, rows)| !rows.is_empty());
            progress.advance(size)?;
            groups
                .map(|(jury, rows)| {
                    self.hear(jury, matrix, &rows, stance)
                        .map(|heard| self.complete(heard, matrix, &rows, stance))
                        .map(|heard| (rows, heard))
                })
                .collect()
        };
        progress.begin("Debating each row", rows)?;
        let mut kept = Kept::with_room(agents, rows);
        let starts = (0..rows).step_by(size).collect::<Vec<_>>();
        // Waves bound the memory that waits to be appended, and let `--carry` debate in order while hearing in parallel.
        for wave in starts.chunks(rayon::current_num_threads() * 32) {
            let parts: Vec<Kept> = if self.carry {
                let heard = wave
                    .par_iter()
                    .map(|&start| hear(start))
                    .collect::<Result<Vec<_>>>()?;
                let carried = carried.get_or_insert_with(|| self.juries[0].tuning.trust.clone());
                heard
                    .iter()
                    .map(|groups| self.settle(groups, stance, Some(carried)))
                    .collect()
            } else {
                wave.par_iter()
                    .with_max_len(1)
                    .map(|&start| Ok(self.settle(&hear(start)?, stance, None)))
                    .collect::<Result<_>>()?
            };
            for part in parts {
                kept.append(part);
            }
        }
        Ok(kept)
    }

    /// Debates the rows of one block, in the table's order.
    fn settle(
        &self,
        groups: &[(Vec<usize>, Heard)],
        stance: &Stance,
        mut carried: Option<&mut Vec<f64>>,
    ) -> Kept {
        let mut order: Vec<(usize, usize, usize)> = (groups.iter().enumerate())
            .flat_map(|(group, (rows, _))| {
                rows.iter()
                    .enumerate()
                    .map(move |(index, &row)| (row, group, index))
            })
            .collect();
        order.sort_unstable();
        let priors: Vec<Vec<f64>> = groups
            .iter()
            .map(|(_, heard)| stance.prior(&self.juries[heard.jury].tuning.trust))
            .collect();
        let mut kept = Kept::with_room(stance.enabled.len(), order.len());
        let mut coordinator = Coordinator::default();
        for (_, group, index) in order {
            let said = &groups[group].1.said;
            let carried_prior = carried.as_ref().map(|carried| stance.prior(carried));
            kept.scores.push(debate(
                &mut coordinator,
                said,
                index,
                carried_prior.as_ref().unwrap_or(&priors[group]),
                &stance.params,
            ));
            kept.disagreements.push(super::disagreement(
                said.iter().map(|agent| agent.claims[index].score),
            ) as f32);
            let start = kept.said.len();
            kept.said.resize(start + kept.agents, 0.0);
            kept.weights.resize(start + kept.agents, 0.0);
            for carried in carried.iter() {
                kept.carried.extend_from_slice(carried);
            }
            for ((agent, said), &weight) in stance.seats().zip(said).zip(coordinator.weights()) {
                kept.said[start + agent] = said.claims[index].score as f32;
                kept.weights[start + agent] = weight as f32;
                for carried in carried.iter_mut() {
                    carried[agent] = weight;
                }
            }
            kept.causes.push(causes(
                coordinator.blame(
                    &stance.params,
                    said.iter()
                        .map(|agent| agent.attribution(index).iter().map(|&part| part.into())),
                ),
            ));
        }
        kept
    }
}

impl Kept {
    fn with_room(agents: usize, rows: usize) -> Self {
        let said = Vec::with_capacity(rows * agents);
        let weights = Vec::with_capacity(rows * agents);
        Self {
            agents,
            scores: Vec::with_capacity(rows),
            disagreements: Vec::with_capacity(rows),
            causes: Vec::with_capacity(rows),
            said,
            weights,
            carried: Vec::new(),
        }
    }

    fn append(&mut self, more: Self) {
        self.scores.extend(more.scores);
        self.disagreements.extend(more.disagreements);
        self.causes.extend(more.causes);
        self.said.extend(more.said);
        self.weights.extend(more.weights);
        self.carried.extend(more.carried);
    }

    pub fn said(&self, row: usize) -> &[f32] {
        &self.said[row * self.agents..][..self.agents]
    }

    pub fn carried(&self, row: usize) -> Option<&[f64]> {
        self.carried
            .get(row * self.agents..(row + 1) * self.agents)
            .filter(|weights| !weights.is_empty())
    }
}
