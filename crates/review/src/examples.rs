//! Which decisions are learned from. Their number is bounded, so that a late decision costs what an early one did.

use crate::tuning::examples::{ESCALATION_WORTH, LATEST, MOST_EXAMPLES, MOST_OF_ONE_STEP};
use crate::{Entry, History};
use mad_engine::model::{Analysis, Examples};

/// How far the whole debate was from the decision, which is how much it had to teach.
fn worth(entry: &Entry) -> f64 {
    let label = f64::from(entry.action.label() == Some(true));
    (label - score(entry)).abs() + ESCALATION_WORTH * label
}

fn score(entry: &Entry) -> f64 {
    entry.seen.as_ref().map_or(0.5, |seen| seen.row_score.score)
}

/// The standing decisions, oldest first, with only the highest-scoring rows of each step.
pub(crate) fn teaching(history: &History) -> Vec<(usize, &Entry)> {
    let mut standing: Vec<(usize, &Entry)> = history.standing().collect();
    let mut teaching = Vec::new();
    for step in standing.chunk_by_mut(|(_, a), (_, b)| a.step == b.step) {
        step.sort_by(|(_, a), (_, b)| score(b).total_cmp(&score(a)));
        teaching.extend(step.iter().take(MOST_OF_ONE_STEP));
    }
    teaching
}

/// At most `room` of the standing decisions, oldest first.
fn most_telling(mut standing: Vec<(usize, &Entry)>, room: usize) -> Vec<(usize, &Entry)> {
    if standing.len() > room {
        let latest = standing.split_off(standing.len() - LATEST);
        standing.select_nth_unstable_by(room - LATEST, |(_, a), (_, b)| {
            worth(b).total_cmp(&worth(a)).then(b.id.cmp(&a.id))
        });
        standing.truncate(room - LATEST);
        standing.sort_by_key(|(_, entry)| entry.id);
        standing.extend(latest);
    }
    standing
}

/// The decisions to learn from, after any that a model brought along, with the table's row for each that has one.
pub(crate) fn examples(
    analysis: &Analysis,
    teaching: Vec<(usize, &Entry)>,
) -> (Examples, Vec<Option<usize>>) {
    let agents = &analysis.model().main_pool().agents;
    let inherited = analysis
        .model()
        .learned
        .as_ref()
        .map(|learned| learned.examples.as_ref());
    let reserved = inherited.map_or(0, |examples| examples.labels.len().min(MOST_EXAMPLES / 2));
    let decisions = most_telling(teaching, MOST_EXAMPLES - reserved);
    let rows: Vec<usize> = decisions.iter().map(|&(row, _)| row).collect();
    let mut examples = Examples {
        rows: analysis.matrix().select(&rows),
        ..Examples::default()
    };
    let is_ledger = analysis.encoded().event_history.ledger.is_some();
    for (row, entry) in decisions {
        for agent in agents {
            let score = entry
                .seen
                .as_ref()
                .and_then(|seen| seen.score_of(&agent.name));
            // A specialist that was silent was neither right nor wrong. Nor, in a ledger, is it judged by one party's habits.
            let is_judged =
                |&score: &f64| !agent.prior_rule().is_conditional() || (score > 0.0 && !is_ledger);
            let said = score.filter(is_judged);
            examples.scores_then.push(said.unwrap_or(f64::NAN));
        }
        examples.labels.extend(entry.action.label());
        examples.scores_now.extend(analysis.scores().of_agents(row));
    }
    if let Some(inherited) = inherited {
        let room = if rows.is_empty() {
            usize::MAX
        } else {
            MOST_EXAMPLES - rows.len()
        };
        examples = inherited.followed_by(examples, agents.len(), room);
    }
    let without_rows = std::iter::repeat_n(None, examples.labels.len() - rows.len());
    (
        examples,
        without_rows.chain(rows.into_iter().map(Some)).collect(),
    )
}
