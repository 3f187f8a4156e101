//! A language model as critic, through any OpenAI-compatible server. It never changes a score.

mod brief;
mod endpoint;
mod reply;
mod server;

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::ExplainedTrace;
use crate::model::Analysis;
use brief::Brief;
use endpoint::Endpoint;
use mad_base::fault::bail_usage;
use mad_base::text::clip;
use server::Server;

const KEY_VARIABLE: &str = "MAD_CRITIC_KEY";

/// A language model that comments on debates.
#[derive(Clone)]
pub struct Critic(Server);

/// What the critic made of one debate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Critique {
    pub summary: String,
    pub agents: Vec<Judgement>,
    pub conflicts: Vec<Conflict>,
    #[serde(default)]
    pub model: String,
    #[serde(default)]
    pub seconds: f64,
    #[serde(default)]
    pub tokens: Option<u64>,
}

/// Whether the cells that one agent blames support its score.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Judgement {
    pub agent: String,
    pub supported: bool,
    pub column: String,
    pub comment: String,
}

/// Two agents whose evidence does not agree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conflict {
    pub first: String,
    pub second: String,
    pub comment: String,
}

impl Critique {
    pub fn lines(&self) -> Vec<String> {
        let tokens = self
            .tokens
            .map(|tokens| format!(", {tokens} tokens"))
            .unwrap_or_default();
        let mut lines = vec![format!(
            "Critic {} ({:.1} s{tokens}): {}",
            self.model, self.seconds, self.summary
        )];
        for Judgement {
            agent,
            supported,
            column,
            comment,
        } in &self.agents
        {
            let verdict = if *supported {
                "supported"
            } else {
                "not supported"
            };
            lines.push(format!("{agent}: {verdict} ({column}). {comment}"));
        }
        for Conflict {
            first,
            second,
            comment,
        } in &self.conflicts
        {
            lines.push(format!("{first} against {second}: {comment}"));
        }
        lines
    }
}

/// A server stops a text at the schema's length, wherever that falls. Such a one loses its unfinished sentence.
fn finished(text: &str) -> String {
    if text.chars().count() != brief::MOST_CHARACTERS || text.trim_end().ends_with(['.', '!', '?'])
    {
        return text.into();
    }
    text.rfind(". ")
        .map_or_else(|| format!("{text}…"), |end| text[..=end].into())
}

impl Critic {
    pub fn new(url: &str, model: Option<&str>, timeout_seconds: f64) -> Result<Self> {
        if !url.starts_with("http://") && !url.starts_with("https://") {
            bail_usage!("--critic takes a base URL, such as http://localhost:11434/v1");
        }
        let Some(model) = model else {
            bail_usage!("--critic needs --critic-model, the name of a model on that server")
        };
        Ok(Self(Server {
            endpoint: Endpoint::new(url),
            model: model.to_owned(),
            key: std::env::var(KEY_VARIABLE)
                .ok()
                .map(|key| key.trim().to_owned())
                .filter(|key| !key.is_empty()),
            timeout: Duration::from_secs_f64(timeout_seconds),
            concessions: Default::default(),
        }))
    }

    pub fn critique(&self, analysis: &Analysis, explained: &ExplainedTrace) -> Result<Critique> {
        self.ask(&Brief::new(analysis, explained)).map_err(|error| {
            anyhow!(
                "the critic {} gave no critique: {}",
                clip(&self.0.model, 40),
                self.safe(&format!("{error:#}"), 200)
            )
        })
    }

    /// Text from the server, inert, short, and without the key in case it was echoed.
    fn safe(&self, text: &str, width: usize) -> String {
        clip(
            &self
                .0
                .key
                .as_ref()
                .map_or(text.to_owned(), |key| text.replace(key, "[key]")),
            width,
        )
    }

    fn ask(&self, brief: &Brief) -> Result<Critique> {
        let started = Instant::now();
        let reply = self.0.complete(brief)?;
        let mut critique: Critique = reply.answer()?;
        let mut judged = HashSet::default();
        critique.agents.retain(|one| {
            brief.agents.contains(&one.agent)
                && brief.columns.contains(&one.column)
                && judged.insert(one.agent.clone())
        });
        critique.conflicts.retain(|one| {
            one.first != one.second
                && brief.agents.contains(&one.first)
                && brief.agents.contains(&one.second)
        });
        critique.conflicts.truncate(brief.agents.len());
        let comments = critique
            .agents
            .iter_mut()
            .map(|one| &mut one.comment)
            .chain(critique.conflicts.iter_mut().map(|one| &mut one.comment));
        for text in comments.chain([&mut critique.summary]) {
            *text = self.safe(&finished(text), 400);
        }
        Ok(Critique {
            model: clip(&self.0.model, 40),
            seconds: started.elapsed().as_secs_f64(),
            tokens: reply.tokens(),
            ..critique
        })
    }
}
