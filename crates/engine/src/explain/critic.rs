//! The rule-based critic, and sentences about how a debate went. None of it changes a number.

use crate::agents::DEFENCE;
use crate::debate::Message;
use crate::model::Trace;
use mad_base::numeric::{descending, extent};
use mad_base::text::{clip, listed};

/// The score from which an agent is said to find a row unusual.
const UNUSUAL: f64 = 0.5;
const STRAY_ALIGNMENT: f64 = 0.5;
const CONFIDENT: f64 = 0.6;
const SHAKY: f64 = 0.1;

fn main_column(trace: &Trace, message: &Message) -> Option<String> {
    let column = descending(&message.attribution)
        .into_iter()
        .next()
        .filter(|&column| message.attribution[column] > 0.0)?;
    Some(clip(trace.columns.get(column)?, 30))
}

pub fn add_rationales(trace: &mut Trace) {
    for message in trace
        .input
        .messages
        .iter_mut()
        .filter(|message| message.rationale.is_none())
    {
        let direction = message.direction();
        let strong = descending(&direction)
            .into_iter()
            .take(3)
            .filter(|&column| direction[column] > 0.3);
        let names: Vec<&String> = strong.map(|column| &trace.columns[column]).collect();
        message.rationale = Some(if message.agent == DEFENCE {
            "speaks where the table answers the others".into()
        } else if names.is_empty() {
            "points to no column in particular".into()
        } else {
            format!("points to {}", listed(&names, 3))
        });
    }
}

pub fn remarks(trace: &Trace) -> Vec<String> {
    let consensus = trace.consensus();
    let agreed = descending(&consensus)
        .first()
        .map(|&column| clip(&trace.columns[column], 30));
    let mut remarks = Vec::new();
    for message in trace
        .input
        .messages
        .iter()
        .filter(|message| message.score >= 0.3)
    {
        let agent = &message.agent;
        let alignment = message
            .direction()
            .iter()
            .zip(&consensus)
            .map(|(a, b)| a * b)
            .sum::<f64>();
        match (main_column(trace, message), &agreed) {
            (None, _) if message.confidence >= CONFIDENT => remarks.push(format!(
                "{agent} is confident of {:.2} but has no column to support it.",
                message.score
            )),
            (Some(own), Some(agreed)) if alignment < STRAY_ALIGNMENT && own != *agreed => {
                let manner = if message.confidence >= CONFIDENT {
                    "is confident but blames"
                } else {
                    "blames"
                };
                remarks.push(format!(
                    "{agent} {manner} {own}, where the others blame {agreed}."
                ));
            }
            _ => {}
        }
        if message.instability >= SHAKY {
            remarks.push(format!(
                "{agent}'s score moves by {:.2} when the row is nudged.",
                message.instability
            ));
        }
    }
    remarks
}

fn with_score(message: &Message) -> String {
    format!("{} ({:.2})", message.agent, message.score)
}

fn score_range(messages: &[&Message]) -> String {
    let (low, high) = extent(messages.iter().map(|message| message.score));
    if high - low < 0.005 {
        format!("{high:.2}")
    } else {
        format!("{low:.2} to {high:.2}")
    }
}

/// Who finds the row unusual, and who does not.
pub fn agreement(trace: &Trace) -> String {
    let accusers = trace
        .input
        .messages
        .iter()
        .filter(|message| message.agent != DEFENCE);
    let messages: Vec<&Message> = accusers.collect();
    let (high, low): (Vec<&Message>, Vec<&Message>) = messages
        .iter()
        .partition(|message| message.score >= UNUSUAL);
    let named =
        |side: &[&Message]| listed(&side.iter().copied().map(with_score).collect::<Vec<_>>(), 3);
    let verb = |side: &[&Message]| if side.len() == 1 { "finds" } else { "find" };
    match (high.len(), low.len()) {
        _ if messages.is_empty() => "No agent accuses it.".into(),
        _ if messages.len() == 1 => format!("{} is the only agent.", messages[0].agent),
        (2, 0) => "Both agents agree that it is unusual.".into(),
        (all, 0) => format!("All {all} agents agree that it is unusual."),
        (0, _) => format!(
            "No agent finds it very unusual: they score it {}.",
            score_range(&low)
        ),
        (most, few) if most > few => format!(
            "{most} of {} agents agree that it is unusual; {} {} it less so.",
            most + few,
            named(&low),
            verb(&low)
        ),
        _ => format!(
            "{} {} it unusual; the rest score it {}.",
            named(&high),
            verb(&high),
            score_range(&low)
        ),
    }
}

/// Who lost weight in a round, and why.
pub fn round_story(trace: &Trace, index: usize) -> String {
    let Some(round) = trace.outcome.rounds.get(index) else {
        return "No rounds: the score is the plain weighted mean.".into();
    };
    let after = trace.outcome.weights_before(index + 1);
    let params = &trace.input.params;
    let losses: Vec<f64> = round
        .weights
        .iter()
        .zip(after)
        .map(|(before, after)| before - after)
        .collect();
    let order = descending(&losses);
    let loser = order[0];
    let winner = order[order.len() - 1];
    if losses[loser] < 0.001 {
        let (least, most) = extent(round.loss.iter().copied());
        return match descending(&round.weights)[0] {
            _ if most - least < 0.05 => {
                "The losses are about equal, so little weight moves.".into()
            }
            heaviest if round.weights[heaviest] > 0.5 => {
                format!(
                    "Little weight moves: {} already holds most of it.",
                    trace.input.messages[heaviest].agent
                )
            }
            _ => "The losses differ, but little weight moves.".into(),
        };
    }
    let message = &trace.input.messages[loser];
    let parts = [
        round.prediction[loser],
        params.lambda * round.dispute[loser],
        params.gamma * round.evidence[loser],
        message.objection,
    ];
    let why = match (descending(&parts)[0], main_column(trace, message)) {
        (0, _) if message.record.is_some() => {
            "it was further off on decided rows like this one".to_owned()
        }
        (0, _) => "its score shifts when the row is nudged".to_owned(),
        (1, _) => format!(
            "its {:.2} is far from the pool's {:.2}",
            message.score, round.score
        ),
        (3, _) => "the table has an answer to what it found".to_owned(),
        (_, Some(column)) => format!("its evidence, led by {column}, differs from the others'"),
        (_, None) => "its evidence differs from the others'".to_owned(),
    };
    let gainer = &trace.input.messages[winner].agent;
    format!(
        "{} loses the most weight ({:.3} → {:.3}): {why}. {gainer} gains the most.",
        message.agent, round.weights[loser], after[loser]
    )
}
