//! One line of input, with choices to pick from.

use crossterm::event::{Event, KeyCode, KeyEvent};
use tui_input::backend::crossterm::to_input_request;
use tui_input::{Input, InputRequest};

use mad_base::text::inert;
use mad_engine::explain::ExplainedTrace;
use mad_engine::model::Rule;
use mad_review::Action;

const MOST_CHARACTERS: usize = 4000;

/// What a prompt's answer is for.
pub enum Purpose {
    /// The rows are those on screen when the prompt opened.
    Reason(Action, Vec<usize>, Box<ExplainedTrace>),
    Note(Box<ExplainedTrace>),
    Search,
    Filter,
    Period,
    GoTo,
    /// `confirmed` is a path that the user has been told exists.
    Write {
        document: Document,
        confirmed: Option<String>,
    },
    Role(usize),
    /// With the rule's condition.
    RuleKind(String),
    /// With all of the rule but its note.
    RuleNote(Rule),
    Sample,
}

/// A file that the console writes.
#[derive(Clone, Copy, PartialEq)]
pub enum Document {
    Decisions,
    EveryRow,
    Report,
}

/// A question at the foot of the screen.
pub struct Prompt {
    pub purpose: Purpose,
    pub title: String,
    pub input: Input,
    pub choices: Vec<String>,
    pub chosen: Option<usize>,
}

impl Prompt {
    pub fn new(
        purpose: Purpose,
        title: impl Into<String>,
        text: &str,
        choices: Vec<String>,
    ) -> Self {
        Self {
            purpose,
            title: title.into(),
            input: Input::new(inert(text).into_owned()),
            choices,
            chosen: None,
        }
    }

    pub fn edit(&mut self, key: KeyEvent) {
        let count = self.choices.len();
        let chosen = match key.code {
            KeyCode::Down | KeyCode::Tab if count > 0 => {
                self.chosen.map_or(0, |chosen| (chosen + 1) % count)
            }
            KeyCode::Up | KeyCode::BackTab if count > 0 => self
                .chosen
                .map_or(count - 1, |chosen| (chosen + count - 1) % count),
            _ => {
                self.chosen = None;
                to_input_request(&Event::Key(key)).and_then(|request| self.input.handle(request));
                return;
            }
        };
        self.chosen = Some(chosen);
        self.input = Input::new(self.choices[chosen].clone());
    }

    pub fn paste(&mut self, text: &str) {
        for character in inert(text).chars().take(MOST_CHARACTERS) {
            self.input.handle(InputRequest::InsertChar(character));
        }
    }
}
