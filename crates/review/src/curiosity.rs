//! While finds are scarce, the queue prefers a row that the learners know little about. This moves one row
//! in the queue's order, and no score.

use rayon::prelude::*;

use crate::History;
use crate::examples::teaching;
use crate::ranking::is_waiting;
use crate::tuning::curiosity::{CURIOSITY, FADING};
use mad_base::numeric::shuffled_by_key;
use mad_engine::model::{Analysis, Learner};

/// A smaller bonus is not worth working out.
const LEAST_BONUS: f64 = 0.02;
/// The candidates are the best open rows, and a sample of the whole table.
const BEST_ROWS: usize = 768;
const SAMPLED_ROWS: usize = 1280;

/// The same rows each time, whatever the order of the file.
pub(crate) fn sample(keys: &[u64]) -> Vec<usize> {
    shuffled_by_key(
        &(0..keys.len()).collect::<Vec<_>>(),
        |row| keys[row],
        0,
        SAMPLED_ROWS,
    )
}

/// `None` before the first decision, and while finds keep coming.
fn bonus(history: &History) -> Option<f64> {
    let mut labels = teaching(history)
        .into_iter()
        .map(|(_, entry)| f64::from(entry.action.label() == Some(true)))
        .peekable();
    labels.peek()?;
    let found_lately = labels.fold(0.5, |lately, label| {
        FADING * lately + (1.0 - FADING) * label
    });
    // Steep, since a queue that finds something now and then does best to stay with it.
    Some(CURIOSITY * (1.0 - found_lately).powi(4)).filter(|&bonus| bonus >= LEAST_BONUS)
}

/// Moves the most promising open row ahead of the other open ones. Returns it, unless it was there already.
pub(crate) fn look_elsewhere(
    analysis: &Analysis,
    history: &History,
    sample: &[usize],
    learner: &Learner,
    scores: &[f64],
    order: &mut [u32],
) -> Option<usize> {
    // In a ledger nearly every answer is a dismissal, and variety does the exploring.
    if analysis.encoded().event_history.ledger.is_some() {
        return None;
    }
    let (kernel_learners, bonus) = learner.kernel_learners.as_ref().zip(bonus(history))?;
    let is_open = |row: &usize| is_waiting(analysis, history, *row);
    let best = order
        .iter()
        .map(|&row| row as usize)
        .filter(is_open)
        .take(BEST_ROWS);
    let candidates: Vec<usize> = best.chain(sample.iter().copied().filter(is_open)).collect();
    let uncertainties: Vec<f32> = (candidates.par_chunks(256))
        .flat_map_iter(|rows| {
            let row_features = analysis.row_features(rows);
            kernel_learners.uncertainties(
                &kernel_learners.likeness(&learner.feedback, &row_features),
                &row_features,
            )
        })
        .collect();
    let promise =
        |place: usize| scores[candidates[place]] + bonus * f64::from(uncertainties[place]);
    let chosen = candidates[(0..candidates.len())
        .rev()
        .max_by(|&a, &b| promise(a).total_cmp(&promise(b)))?];
    let [first, place] =
        [candidates[0], chosen].map(|wanted| order.iter().position(|&row| row as usize == wanted));
    order[first?..=place?].rotate_right(1);
    (first != place).then_some(chosen)
}
