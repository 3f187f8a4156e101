//! A rare template, or rare words, in a message.

use rayon::prelude::*;

use super::{Question, boxed};
use crate::context::{
    Cell, EventHistory, Evidence, Fields, Figures, FindingKind, Lookup, RowInContext, Signal,
};
use crate::features::Frame;
use crate::tuning::text::MOST_NOVEL;
use mad_base::numeric::{hash, mix};
use mad_base::text::clip;

const MOST_WORDS: usize = 200;
/// How much of a message a finding keeps.
const QUOTED_WIDTH: usize = 70;

/// How rare a message's template is, or else its rarest word.
pub struct Text {
    pub column: String,
    pub by_words: bool,
    /// How many messages have each template or word.
    pub counts: Lookup<u32>,
    pub messages: usize,
}

/// A message's words, without those that hold a number, a path or an address.
fn words(message: &str) -> impl Iterator<Item = &str> {
    let fixed = message
        .split_whitespace()
        .filter(|word| !word.contains(|c: char| c.is_ascii_digit() || "/\\@".contains(c)));
    fixed
        .map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()))
        .filter(|word| !word.is_empty())
        .take(MOST_WORDS)
}

fn hash_of(word: &str) -> u64 {
    if word.bytes().all(|byte| byte.is_ascii_lowercase()) {
        hash(word)
    } else {
        hash(word.to_lowercase())
    }
}

/// A message's template, or each of its words once.
fn terms(message: &str, by_words: bool) -> Vec<u64> {
    let mut terms: Vec<u64> = words(message).map(hash_of).collect();
    if !by_words {
        return terms.into_iter().reduce(mix).into_iter().collect();
    }
    terms.sort_unstable();
    terms.dedup();
    terms
}

impl Question for Text {
    const KIND: FindingKind = FindingKind::Text;
    const ABOUT: &str = "its message has a rare form or a rare word";

    fn propose(event_history: &EventHistory, frame: &Frame) -> Vec<Box<dyn Signal>> {
        let columns = event_history.fields.texts.iter();
        boxed(columns.flat_map(|column| {
            [false, true]
                .into_iter()
                .filter_map(|by_words| Self::fit(frame, column, by_words))
        }))
    }
}

impl Text {
    fn fit(frame: &Frame, column: &str, by_words: bool) -> Option<Self> {
        let cells: Vec<&str> = frame.table.column(frame.table.named(column)?).collect();
        let messages: Vec<Vec<u64>> = cells
            .par_iter()
            .map(|cell| terms(cell, by_words))
            .filter(|terms| !terms.is_empty())
            .collect();
        let counts = Lookup::count(messages.iter().flatten().copied());
        let novel = messages
            .iter()
            .filter(|terms| terms.iter().any(|&term| counts.count_of(term) == 1))
            .count();
        let is_regular =
            messages.len() >= 20 && (novel as f64) < MOST_NOVEL * messages.len() as f64;
        is_regular.then(|| Self {
            column: column.into(),
            by_words,
            counts,
            messages: messages.len(),
        })
    }

    /// How many of the fitted messages have the rarest of this one's terms.
    fn fewest(&self, at: &RowInContext) -> Option<usize> {
        terms(at.cell(&self.column), self.by_words)
            .into_iter()
            .map(|term| self.counts.count_of(term))
            .min()
    }
}

impl Signal for Text {
    fn columns(&self, _: &Fields) -> Vec<String> {
        vec![self.column.clone()]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(fewest) = self.fewest(at) else {
            return 0.0;
        };
        let others = fewest.saturating_sub(usize::from(at.is_training()));
        (self.messages as f64 / (others as f64 + 0.1)).ln()
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let fewest = self.fewest(at)?;
        let message = at.cell(&self.column);
        let word = if self.by_words {
            Some(words(message).find(|word| self.counts.count_of(hash_of(word)) == fewest)?)
        } else {
            None
        };
        Some(Evidence::new(Figures::RareMessage {
            start: Cell {
                column: self.column.clone(),
                text: clip(message, QUOTED_WIDTH),
            },
            word: word.map(str::to_owned),
            rows: fewest,
            messages: self.messages,
        }))
    }
}
