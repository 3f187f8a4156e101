//! Something that was guessed, left out or could not be done, to be told to the user.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

/// What a note is about, so that nothing has to tell it by its wording.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Topic {
    General,
    /// Changes what the queue means, so the console says it on opening.
    Pressing,
    /// Cells of this column that were read as missing.
    Gaps(usize),
    /// This column is not written as it was in training.
    Notation(usize),
    /// One sort of line that is not an ordinary row.
    OddLines(usize),
    ShortRows,
}

/// One thing to tell the user.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Note {
    pub text: String,
    pub topic: Topic,
}

impl Note {
    pub fn new(topic: Topic, text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            topic,
        }
    }

    pub fn general(text: impl Into<String>) -> Self {
        Self::new(Topic::General, text)
    }

    /// The same note, saying which file it comes from.
    pub fn of_file(&self, name: &str) -> Self {
        Self::new(self.topic, format!("{name}: {}", self.text))
    }

    /// The same for notes that say the same thing, though perhaps of other rows.
    pub fn gist(&self) -> (Topic, Option<String>) {
        (
            self.topic,
            matches!(self.topic, Topic::General | Topic::Pressing).then(|| self.text.clone()),
        )
    }
}

impl Deref for Note {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

pub fn texts(notes: &[Note]) -> Vec<String> {
    notes.iter().map(|note| note.text.clone()).collect()
}
