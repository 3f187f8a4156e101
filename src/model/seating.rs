//! Who takes part in one row's debate, and with what weight to begin with.
//!
//! An agent that judges rows alone cannot see what a specialist sees, so its calm is no evidence
//! against a finding, and a specialist's silence is none against an outlier. A specialist therefore
//! has no weight until it finds a row stranger than the others do, and then more the further it goes.

use super::Messages;

/// When an agent is heard.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Seat {
    #[default]
    Always,
    WhenSurprised,
    /// With a share of its own, whoever else is heard.
    Reserved,
}

/// An agent's seat, and its score for the row.
pub type Voice = (Seat, f64);

pub fn voices(agents: &[Messages], row: usize) -> impl Iterator<Item = Voice> + Clone {
    agents
        .iter()
        .map(move |messages| (messages.seat, messages.heads[row].score))
}

/// Turns standing weights into those that one row's debate begins with. Their sum stays the same.
pub fn seat(weights: &mut [f64], voices: impl Iterator<Item = Voice> + Clone) {
    let mut regulars = 0.0;
    let mut regular_weight = 0.0;
    let mut regular_score = 0.0;
    let mut specialist_weight = 0.0;
    for (&weight, (seat, score)) in weights.iter().zip(voices.clone()) {
        match seat {
            Seat::Always => {
                regulars += 1.0;
                regular_weight += weight;
                regular_score += weight * score;
            }
            Seat::WhenSurprised => specialist_weight += weight,
            Seat::Reserved => {}
        }
    }
    if specialist_weight == 0.0 {
        return;
    }
    let pooled = if regular_weight > 0.0 {
        regular_score / regular_weight
    } else {
        0.0
    };
    let mut heard = regular_weight;

    for (weight, (seat, score)) in weights.iter_mut().zip(voices.clone()) {
        if seat == Seat::WhenSurprised {
            let lead = (score - pooled).max(0.0) / (1.0 - score).max(1e-9);
            // A pool of specialists alone needs weights even when all are silent.
            *weight *= if regular_weight > 0.0 {
                regulars * lead
            } else {
                lead + 1e-9
            };
            heard += *weight;
        }
    }
    for (weight, (seat, _)) in weights.iter_mut().zip(voices) {
        if seat != Seat::Reserved {
            *weight *= (regular_weight + specialist_weight) / heard;
        }
    }
}

/// The agents' score before any debate.
pub fn pooled(weights: &mut [f64], voices: impl Iterator<Item = Voice> + Clone) -> f64 {
    seat(weights, voices.clone());
    weights
        .iter()
        .zip(voices)
        .map(|(weight, (_, score))| weight * score)
        .sum()
}

/// With `--carry`, the standing weights after a row. What a specialist had in one row says nothing of the next.
pub fn carry(standing: &mut [f64], ended_with: &[f64], agents: &[Messages]) {
    let carried = (0..agents.len()).filter(|&agent| agents[agent].seat != Seat::WhenSurprised);
    let before: f64 = carried.clone().map(|agent| standing[agent]).sum();
    let after: f64 = carried.clone().map(|agent| ended_with[agent]).sum();
    let scale = if carried.clone().count() == agents.len() {
        1.0
    } else {
        before / after.max(1e-300)
    };
    for agent in carried {
        standing[agent] = ended_with[agent] * scale;
    }
}

/// The variance of the scores of those who judge the row alone. To stand apart is a specialist's job,
/// and a learner starts from what the specialists say.
pub fn disagreement(voices: impl Iterator<Item = Voice> + Clone) -> f64 {
    let has_finding = voices.clone().any(is_finding);
    let counted = voices
        .filter(move |&(seat, _)| seat == Seat::Always || (seat == Seat::Reserved && !has_finding));
    crate::numeric::variance(counted.map(|(_, score)| score))
}

/// What is needed to give a row's [`disagreement`] again when learners join it.
#[derive(Clone, Copy)]
pub struct Discord {
    agents: f32,
    mean: f32,
    variance: f32,
    has_finding: bool,
}

impl Discord {
    pub fn new(voices: impl Iterator<Item = Voice> + Clone) -> Self {
        let regulars = voices.clone().filter(|&(seat, _)| seat == Seat::Always);
        Self {
            agents: regulars.clone().count() as f32,
            mean: crate::numeric::mean(regulars.map(|(_, score)| score)) as f32,
            has_finding: voices.clone().any(is_finding),
            variance: disagreement(voices) as f32,
        }
    }

    /// With some `learners` who all give one score.
    pub fn joined_by(self, learners: usize, score: f32) -> f32 {
        if self.has_finding {
            return self.variance;
        }
        let share = self.agents / (self.agents + learners as f32);
        share * (self.variance + (1.0 - share) * (score - self.mean).powi(2))
    }
}

fn is_finding((seat, score): Voice) -> bool {
    seat == Seat::WhenSurprised && score >= 0.5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn discord_gives_the_disagreement_with_learners() {
        for specialist in [0.1, 0.9] {
            let agents = [
                (Seat::Always, 0.2),
                (Seat::Always, 0.5),
                (Seat::WhenSurprised, specialist),
            ];
            let all = agents.into_iter().chain([(Seat::Reserved, 0.8); 3]);
            let quick = Discord::new(agents.into_iter()).joined_by(3, 0.8);
            assert!((f64::from(quick) - disagreement(all)).abs() < 1e-6);
        }
    }

    fn pooled_with(specialist: f64) -> f64 {
        let voices = [
            (Seat::Always, 0.2),
            (Seat::Always, 0.4),
            (Seat::WhenSurprised, specialist),
        ];
        pooled(&mut [1.0 / 3.0; 3], voices.into_iter())
    }

    #[test]
    fn a_silent_specialist_changes_nothing_and_a_lone_one_is_heard() {
        assert!((pooled_with(0.0) - 0.3).abs() < 1e-12);
        assert!((pooled_with(0.25) - 0.3).abs() < 1e-12);
        assert!(pooled_with(0.5) > 0.3);
        assert!(pooled_with(0.97) > 0.9);
    }

    #[test]
    fn specialists_alone_give_a_silent_row_zero() {
        let silent = [(Seat::WhenSurprised, 0.0); 2];
        assert_eq!(pooled(&mut [0.5; 2], silent.into_iter()), 0.0);
    }
}
