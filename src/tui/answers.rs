//! What the answer to each prompt does.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::app::{App, View};
use super::prompt::{Document, Prompt, Purpose};
use super::worker::Request;
use mad_engine::features::Role;
use mad_engine::model::{Rule, RuleKind};
use mad_review::report::Form;
use mad_review::{Action, Decision, Filter, Span, State};
use mad_table::output;

impl App {
    pub fn ask(
        &mut self,
        purpose: Purpose,
        title: &str,
        text: &str,
        choices: impl Into<Vec<String>>,
    ) {
        self.prompt = Some(Prompt::new(purpose, title, text, choices.into()));
    }

    pub fn submit(&mut self, prompt: Prompt) {
        let text = prompt.input.value().trim().to_owned();
        match self.request_for(prompt.purpose, text) {
            Ok(Some(request)) => self.send_for_queue(request),
            Ok(None) => {}
            Err(error) => self.complain(format!("{error:#}")),
        }
    }

    /// Sends a request, and turns to the queue if that is where its result will be.
    pub fn send_for_queue(&mut self, request: Request) {
        use Request::{GoTo, Sample, Search, Show, ShowSubtotal};
        let is_listing = matches!(
            request,
            Search(_) | Show(_) | ShowSubtotal(_) | GoTo(_) | Sample(_)
        );
        if is_listing && self.view != View::Debate {
            self.view = View::Triage;
        }
        self.send(request);
    }

    /// `None` when the answer leads to another question.
    fn request_for(&mut self, purpose: Purpose, text: String) -> Result<Option<Request>> {
        Ok(Some(match purpose {
            Purpose::Reason(action, rows, explained) => Request::Decide(
                rows,
                explained,
                Decision {
                    action,
                    reason: text,
                    note: String::new(),
                },
            ),
            Purpose::Note(explained) => {
                let decision = Decision {
                    action: Action::Note,
                    reason: String::new(),
                    note: text,
                };
                Request::Decide(vec![explained.trace.row - 1], explained, decision)
            }
            Purpose::Search if text.is_empty() => Request::Widen,
            Purpose::Search => Request::Search(text),
            Purpose::Filter if text.is_empty() => Request::Show(State::All.into()),
            Purpose::Filter => Request::Show(self.filter_from(&text)?),
            Purpose::Period if text.is_empty() => return Ok(None),
            Purpose::Period => Request::Period(text.as_str().into()),
            Purpose::GoTo => {
                Request::GoTo(first_number(&text).context("give a row's number, such as 8213")?)
            }
            Purpose::Sample => Request::Sample(
                first_number(&text)
                    .filter(|&size| size > 0)
                    .context("give a number of rows, such as 59")?,
            ),
            Purpose::Role(column) => {
                let role = ROLES
                    .into_iter()
                    .find(|role| abbreviates(&text, role.name()));
                Request::SetRole(
                    column,
                    role.context("pick a role with the arrow keys, or type its name")?,
                )
            }
            Purpose::RuleKind(condition) => {
                let choice = text.split(':').next().unwrap_or_default();
                let (word, until) = match choice.split_once(" until") {
                    Some((word, until)) => {
                        let span = Span::parse(until.trim())
                            .context("give the last day, such as until 2026-06-30")?;
                        (word.trim(), Some(span.to))
                    }
                    None => (choice, None),
                };
                let kind = RuleKind::ALL
                    .into_iter()
                    .find(|kind| abbreviates(word, kind.name()));
                let kind =
                    kind.context("pick expected or watch with the arrow keys, or type it")?;
                self.ask(
                    Purpose::RuleNote(Rule {
                        kind,
                        condition,
                        note: String::new(),
                        until,
                    }),
                    "A note on the rule: why?",
                    "",
                    [],
                );
                return Ok(None);
            }
            Purpose::RuleNote(rule) => Request::AddRule(Rule { note: text, ..rule }),
            Purpose::Write {
                document,
                confirmed,
            } => return self.request_to_write(document, &text, confirmed),
        }))
    }

    /// A filter that cannot be used is offered again, to be mended.
    fn filter_from(&mut self, text: &str) -> Result<Filter> {
        let snapshot = self.snapshot.clone().context("no table is open")?;
        Filter::parse(text, snapshot.analysis.frame())
            .inspect_err(|_| self.ask(Purpose::Filter, "Filter", text, []))
    }

    fn request_to_write(
        &mut self,
        document: Document,
        text: &str,
        confirmed: Option<String>,
    ) -> Result<Option<Request>> {
        ensure!(!["", "-"].contains(&text), "give the name of a file");
        let path = with_home(text);
        output::check(&path, &self.setup.inputs)?;
        if document == Document::Report {
            Form::by_name(&path)?;
        }
        let updates_an_export = document != Document::Report && is_export(&path);
        if path.is_file() && !updates_an_export && confirmed.as_deref() != Some(text) {
            let purpose = Purpose::Write {
                document,
                confirmed: Some(text.into()),
            };
            self.ask(purpose, "That file exists: Enter replaces it", text, []);
            return Ok(None);
        }
        Ok(Some(match document {
            Document::Report => Request::Report(path),
            _ => Request::Export {
                path,
                all: document == Document::EveryRow,
                style: self.setup.style,
            },
        }))
    }

    pub fn ask_where_to_write(&mut self, document: Document) {
        let name = self.setup.options.file_name();
        let stem = name
            .split('.')
            .next()
            .filter(|stem| !["", "standard input"].contains(stem));
        let (title, ending) = match document {
            Document::Decisions => ("Export the decided rows to", "decisions.csv"),
            Document::EveryRow => ("Export every row to", "labelled.csv"),
            Document::Report => ("Write the report to (.html, .xlsx or .json)", "report.html"),
        };
        let purpose = Purpose::Write {
            document,
            confirmed: None,
        };
        self.ask(
            purpose,
            title,
            &format!("{}-{ending}", stem.unwrap_or("table")),
            [],
        );
    }
}

fn abbreviates(text: &str, name: &str) -> bool {
    !text.is_empty() && name.starts_with(&text.to_lowercase())
}

/// A choice may go on to say what its number is good for.
fn first_number(text: &str) -> Option<usize> {
    text.split(':').next()?.replace(',', "").parse().ok()
}

fn with_home(text: &str) -> PathBuf {
    let in_home = text.strip_prefix("~/").zip(directories::BaseDirs::new());
    in_home.map_or_else(
        || text.into(),
        |(rest, folders)| folders.home_dir().join(rest),
    )
}

fn is_export(path: &Path) -> bool {
    path.is_file()
        && first_line(path)
            .is_some_and(|header| header.contains(",mad_score,mad_p_value,mad_explanation"))
}

fn first_line(path: &Path) -> Option<String> {
    BufReader::new(std::fs::File::open(path).ok()?.take(1 << 20))
        .lines()
        .next()?
        .ok()
}

pub const ROLES: [Role; 6] = [
    Role::Number,
    Role::Category,
    Role::Date,
    Role::Id,
    Role::Label,
    Role::Ignored,
];
