//! Talks to an OpenAI-compatible server: retries a busy one, and rewords a request that is refused.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use serde_json::{Value, json};

use super::brief::Brief;

const ATTEMPTS: u32 = 4;
/// Far more than a critique takes, since some models think before they answer.
const MOST_TOKENS: u32 = 2000;
const REPLY_BYTES: u64 = 1 << 20;

/// Where the critic is, and what it has refused so far.
#[derive(Clone)]
pub struct Server {
    pub url: String,
    pub model: String,
    pub key: Option<String>,
    pub timeout: Duration,
    /// Kept from one row to the next, so that each refusal is met once.
    pub concessions: Arc<Mutex<Concessions>>,
}

/// How requests depart from the usual form, for a server that refused it.
#[derive(Clone, Copy, Default)]
pub struct Concessions {
    completion_tokens: bool,
    own_temperature: bool,
    unbounded: bool,
    format: Format,
}

/// The ways to ask for JSON, from the strictest down.
#[derive(Clone, Copy, Default, PartialEq)]
enum Format {
    #[default]
    Schema,
    /// The only one that llama-cpp-python takes a schema in.
    ObjectWithSchema,
    Object,
    Unstated,
}

impl Concessions {
    fn request(self, model: &str, brief: &Brief) -> Value {
        let mut body = json!({"model": model, "messages": brief.messages()});
        let schema = brief.schema(!self.unbounded);
        body[if self.completion_tokens {
            "max_completion_tokens"
        } else {
            "max_tokens"
        }] = MOST_TOKENS.into();
        if !self.own_temperature {
            body["temperature"] = 0.into();
        }
        body["response_format"] = match self.format {
            Format::Schema => {
                json!({"type": "json_schema", "json_schema": {"name": "critique", "strict": true, "schema": schema}})
            }
            Format::ObjectWithSchema => json!({"type": "json_object", "schema": schema}),
            Format::Object => json!({"type": "json_object"}),
            Format::Unstated => return body,
        };
        body
    }

    /// Gives way on a field that the complaint names, if there is one left to give way on.
    fn after(mut self, complaint: &str) -> Option<Self> {
        if !self.unbounded && mentions(complaint, &["maxLength", "maxItems"]) {
            self.unbounded = true;
        } else if self.format != Format::Unstated
            && mentions(complaint, &["response_format", "json_schema"])
        {
            self.format =
                [Format::ObjectWithSchema, Format::Object, Format::Unstated][self.format as usize];
        } else if !self.completion_tokens && mentions(complaint, &["max_tokens"]) {
            self.completion_tokens = true;
        } else if !self.own_temperature && mentions(complaint, &["temperature"]) {
            self.own_temperature = true;
        } else {
            return None;
        }
        Some(self)
    }
}

struct Response {
    status: u16,
    retry_after: Option<Duration>,
    text: String,
}

/// A row meant for this machine must not leave it through the environment's proxy.
fn is_local(url: &str) -> bool {
    let uri = url.parse::<ureq::http::Uri>().unwrap_or_default();
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    host.eq_ignore_ascii_case("localhost")
        || host
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
}

impl Server {
    /// The body of the server's answer.
    pub fn complete(&self, brief: &Brief) -> Result<Value> {
        let started = Instant::now();
        let mut attempt = 1;

        let mut concessions = self
            .concessions
            .lock()
            .map(|known| *known)
            .unwrap_or_default();
        loop {
            let Response {
                status,
                retry_after,
                text,
            } = self.post(
                &concessions.request(&self.model, brief),
                self.time_left(started),
            )?;
            let reply: Value = serde_json::from_str(&text).unwrap_or_default();
            let wait = retry_after.unwrap_or(Duration::from_millis(250 << attempt));
            // llama-cpp-python reports a field that it does not take as an error of its own.
            match (status, concessions.after(&text)) {
                (200, _) => {
                    if let Ok(mut known) = self.concessions.lock() {
                        *known = concessions;
                    }
                    return Ok(reply);
                }
                (400 | 422 | 500, Some(further)) => concessions = further,
                (408 | 409 | 429 | 500.., _)
                    if attempt < ATTEMPTS && wait < self.time_left(started) =>
                {
                    attempt += 1;
                    std::thread::sleep(wait);
                }
                _ => {
                    let complaints = [
                        &reply["error"]["message"],
                        &reply["error"],
                        &reply["detail"],
                    ];
                    bail!(
                        "status {status}: {}",
                        complaints
                            .into_iter()
                            .find_map(Value::as_str)
                            .unwrap_or(&text)
                    )
                }
            }
        }
    }

    fn time_left(&self, started: Instant) -> Duration {
        self.timeout.saturating_sub(started.elapsed())
    }

    fn with_advice(&self, error: ureq::Error) -> anyhow::Error {
        match error {
            ureq::Error::Timeout(_) => anyhow!(
                "no answer within {} s; --critic-timeout allows more",
                self.timeout.as_secs_f64()
            ),
            other => anyhow!("{other}; check that the server is running at --critic"),
        }
    }

    fn post(&self, body: &Value, timeout: Duration) -> Result<Response> {
        // A redirect would send the row somewhere that the user did not name.
        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0);
        if is_local(&self.url) {
            config = config.proxy(None);
        }
        let client: ureq::Agent = config.timeout_global(Some(timeout)).build().into();
        let mut request = client
            .post(format!("{}/chat/completions", self.url))
            .content_type("application/json");
        if let Some(key) = &self.key {
            request = request.header("Authorization", format!("Bearer {key}"));
        }
        let mut response = request
            .send(body.to_string())
            .map_err(|error| self.with_advice(error))?;
        let seconds = response
            .headers()
            .get("retry-after")
            .and_then(|value| value.to_str().ok()?.parse().ok());
        Ok(Response {
            status: response.status().as_u16(),
            retry_after: seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            text: (response
                .body_mut()
                .with_config()
                .limit(REPLY_BYTES)
                .lossy_utf8(true)
                .read_to_string())
            .map_err(|error| self.with_advice(error))?,
        })
    }
}

fn mentions(complaint: &str, fields: &[&str]) -> bool {
    fields.iter().any(|field| complaint.contains(field))
}
