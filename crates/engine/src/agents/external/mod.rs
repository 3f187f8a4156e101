//! Agents that run as another program and speak the protocol of `docs/external-agents.md`.

mod process;

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Agent, AgentError, Training};
use process::AgentProcess;

const PROTOCOL: u64 = 1;
const PYTHON_AGENT: &str = include_str!("../../../../../assets/python_agent.py");
const PYTHON_ADAPTERS: &str = include_str!("../../../../../assets/mad_adapters.py");
const TIMEOUT_SECONDS: f64 = 120.0;
const MOST_SPARES: usize = 2;

/// Interpreters whose models are no longer needed. Importing a library often takes longer than a fit.
type Spares = Arc<Mutex<Vec<Arc<Mutex<AgentProcess>>>>>;

/// An external agent as a pool file describes it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Program {
    pub class: Option<String>,
    command: Option<Vec<String>>,
    #[serde(default)]
    params: toml::Table,
    /// Seconds that one request may take.
    timeout: Option<f64>,
    #[serde(skip)]
    spares: Spares,
}

/// An external agent that has been started.
pub struct Remote {
    process: Arc<Mutex<AgentProcess>>,
    /// Only for our own Python side: the protocol promises other programs one fit each.
    spares: Option<Spares>,
    supervised: bool,
    abilities: Vec<String>,
    /// What `fit` says beside the rows.
    setting: Value,
}

impl Program {
    pub fn parse(kind: &str, table: toml::Table) -> Result<Self> {
        let program: Self = table
            .try_into()
            .map_err(|error: toml::de::Error| anyhow!("{}", error.message()))?;
        let has_command = program
            .command
            .as_ref()
            .is_some_and(|command| !command.is_empty());
        ensure!(
            kind != "command" || (has_command && program.class.is_none()),
            "a command agent takes command = [\"program\", \"argument\"], and no class"
        );
        ensure!(
            kind != "python" || (program.class.is_some() && program.command.is_none()),
            "a python agent takes class = \"module.Class\", and no command"
        );
        ensure!(
            program
                .timeout
                .is_none_or(|seconds| (0.001..=1e7).contains(&seconds)),
            "timeout must be a number of seconds above 0"
        );
        Ok(program)
    }

    pub fn kind(&self) -> &'static str {
        if self.class.is_some() {
            "python"
        } else {
            "command"
        }
    }

    pub fn default_name(&self) -> String {
        self.class
            .as_ref()
            .and_then(|class| class.rsplit('.').next())
            .unwrap_or("command")
            .to_lowercase()
    }

    pub fn start(&self, training: &Training) -> Result<Remote> {
        let columns: Vec<&String> = training
            .features
            .iter()
            .map(|feature| &training.names[feature.input])
            .collect();
        let mut remote = self.resume()?;
        remote.setting = json!({"seed": training.seed % (1 << 31), "names": columns});
        Ok(remote)
    }

    pub fn resume(&self) -> Result<Remote> {
        let timeout = Duration::from_secs_f64(self.timeout.unwrap_or(TIMEOUT_SECONDS));
        let process = match self.spares.lock().ok().and_then(|mut spares| spares.pop()) {
            Some(spare) => spare,
            None => Arc::new(Mutex::new(AgentProcess::spawn(
                &self.command.clone().unwrap_or_else(python),
                timeout,
            )?)),
        };
        let greeting = json!({"op": "hello", "protocol": PROTOCOL, "class": self.class, "params": self.params});
        let (hello, _) = locked(&process)?.ask(greeting, Vec::new())?;
        ensure!(
            hello["protocol"] == PROTOCOL,
            "it speaks protocol {}, and this mad speaks {PROTOCOL}",
            hello["protocol"]
        );
        Ok(Remote {
            process,
            spares: self.class.is_some().then(|| self.spares.clone()),
            supervised: hello["supervised"] == true,
            abilities: serde_json::from_value(hello["can"].clone()).unwrap_or_default(),
            setting: json!({}),
        })
    }
}

fn locked(process: &Mutex<AgentProcess>) -> Result<MutexGuard<'_, AgentProcess>> {
    process.lock().map_err(|_| anyhow!("it failed earlier"))
}

fn bytes_of(numbers: impl Iterator<Item = f32>) -> Vec<u8> {
    numbers.flat_map(f32::to_le_bytes).collect()
}

impl Remote {
    fn ask(&self, request: Value, payload: Vec<u8>) -> Result<Vec<u8>, AgentError> {
        Ok(locked(&self.process)?.ask(request, payload)?.1)
    }

    fn numbers(&self, op: &str, rows: &[f32], width: usize) -> Result<Vec<f32>, AgentError> {
        let reply = self.ask(
            json!({"op": op, "rows": rows.len() / width, "columns": width}),
            bytes_of(rows.iter().copied()),
        )?;
        let (numbers, rest) = reply.as_chunks::<4>();
        if !rest.is_empty() {
            return Err(
                format!("its answer to {op} is not a whole number of 4-byte floats").into(),
            );
        }
        Ok(numbers
            .iter()
            .map(|bytes| f32::from_le_bytes(*bytes))
            .collect())
    }

    fn can(&self, op: &str) -> bool {
        self.abilities.iter().any(|ability| ability == op)
    }

    /// Adds the end of the program's error output to a complaint about its answer.
    fn sound(
        &self,
        numbers: Vec<f32>,
        expected: usize,
        what: &str,
    ) -> Result<Vec<f32>, AgentError> {
        let complaint = if numbers.len() != expected {
            format!("it gave {} {what} where {expected} were due", numbers.len())
        } else if numbers.iter().any(|number| !number.is_finite()) {
            format!("it gave {what} that are NaN or infinite")
        } else {
            return Ok(numbers);
        };
        Err(locked(&self.process)?.fail(complaint).into())
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        if let Some(Ok(mut spares)) = self.spares.as_deref().map(Mutex::lock)
            && spares.len() < MOST_SPARES
            && self.process.lock().is_ok_and(|process| process.is_sound())
        {
            spares.push(self.process.clone());
        }
    }
}

impl Agent for Remote {
    fn fit(
        &mut self,
        rows: &[f32],
        width: usize,
        labels: Option<&[bool]>,
    ) -> Result<(), AgentError> {
        let mut request = self.setting.clone();
        for (key, value) in [
            ("op", json!("fit")),
            ("rows", json!(rows.len() / width)),
            ("columns", json!(width)),
            ("labelled", json!(labels.is_some())),
        ] {
            request[key] = value;
        }
        let labels = labels
            .unwrap_or_default()
            .iter()
            .map(|&label| f32::from(label));
        self.ask(request, bytes_of(rows.iter().copied().chain(labels)))
            .map(drop)
    }

    fn score(&self, rows: &[f32], width: usize) -> Result<Vec<f32>, AgentError> {
        self.sound(
            self.numbers("score", rows, width)?,
            rows.len() / width,
            "scores",
        )
    }

    fn needs_labels(&self) -> bool {
        self.supervised
    }

    fn explain(&self, rows: &[f32], width: usize) -> Result<Option<Vec<f32>>, AgentError> {
        self.can("explain")
            .then(|| {
                self.sound(
                    self.numbers("explain", rows, width)?,
                    rows.len(),
                    "attributions",
                )
            })
            .transpose()
    }

    fn confidence(&self, rows: &[f32], width: usize) -> Result<Option<Vec<f32>>, AgentError> {
        self.can("confidence")
            .then(|| {
                self.sound(
                    self.numbers("confidence", rows, width)?,
                    rows.len() / width,
                    "confidences",
                )
            })
            .transpose()
    }

    fn save(&self) -> Result<Vec<u8>, AgentError> {
        if self.can("save") {
            self.ask(json!({"op": "save"}), Vec::new())
        } else {
            Err("it does not offer save".into())
        }
    }

    fn load(&mut self, state: &[u8]) -> Result<(), AgentError> {
        self.ask(json!({"op": "load"}), state.to_vec()).map(drop)
    }
}

/// The command that starts our own Python side.
fn python() -> Vec<String> {
    let interpreter = std::env::var("MAD_PYTHON").unwrap_or("python3".into());
    vec![
        interpreter,
        "-c".into(),
        PYTHON_AGENT.into(),
        PYTHON_ADAPTERS.into(),
    ]
}
