//! Talks to an OpenAI-compatible server: retries a busy one, and rewords a request that is refused.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use serde_json::{Value, json};
use ureq::tls::{RootCerts, TlsConfig};

use super::brief::Brief;
use super::endpoint::{Endpoint, SYSTEM_ROOTS};
use super::reply::Reply;

const ATTEMPTS: u32 = 4;
const TOKENS_TO_ANSWER: u32 = 2000;
/// A reasoning model's thinking counts against the cap; OpenAI advises this much room for it.
const TOKENS_TO_THINK: u32 = 25_000;
const REPLY_BYTES: u64 = 1 << 20;

/// Where the critic is, and what it has refused so far.
#[derive(Clone)]
pub struct Server {
    pub endpoint: Endpoint,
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
    cap: Cap,
}

/// How many tokens a reply may take.
#[derive(Clone, Copy, Default, PartialEq)]
enum Cap {
    #[default]
    ToAnswer,
    ToThink,
    /// For a model that thinks, on a server with less room than that.
    Unstated,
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
        let cap_field = if self.completion_tokens {
            "max_completion_tokens"
        } else {
            "max_tokens"
        };
        match self.cap {
            Cap::ToAnswer => body[cap_field] = TOKENS_TO_ANSWER.into(),
            Cap::ToThink => body[cap_field] = TOKENS_TO_THINK.into(),
            Cap::Unstated => {}
        }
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
        } else if self.cap == Cap::ToThink && mentions(complaint, &["tokens", "context"]) {
            self.cap = Cap::Unstated;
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

impl Server {
    pub fn complete(&self, brief: &Brief) -> Result<Reply> {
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
            let reply = Reply::parse(&text);
            let status = reply
                .late_status()
                .filter(|_| status == 200)
                .unwrap_or(status);
            let wait = retry_after.unwrap_or(Duration::from_millis(250 << attempt));
            // llama-cpp-python reports a field that it does not take as an error of its own.
            match (status, concessions.after(&text)) {
                (200, _) if reply.ran_out_of_tokens() && concessions.cap == Cap::ToAnswer => {
                    concessions.cap = Cap::ToThink;
                }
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
                _ => bail!("status {status}: {}", reply.complaint().unwrap_or(&text)),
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
            other if is_untrusted(&other) => anyhow!(
                "{other}; if your company signs its own, name its authority's PEM file in SSL_CERT_FILE"
            ),
            other => anyhow!("{other}; check that the server is running at --critic"),
        }
    }

    fn send(
        &self,
        body: &Value,
        timeout: Duration,
        roots: RootCerts,
    ) -> Result<ureq::http::Response<ureq::Body>, ureq::Error> {
        // A redirect would send the row somewhere that the user did not name.
        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .tls_config(TlsConfig::builder().root_certs(roots).build());
        if self.endpoint.is_local() {
            config = config.proxy(None);
        }
        let client: ureq::Agent = config.timeout_global(Some(timeout)).build().into();
        let mut request = client
            .post(&self.endpoint.url)
            .content_type("application/json");
        if let Some(key) = &self.key {
            let (name, value) = self.endpoint.key_header(key);
            request = request.header(name, value);
        }
        request.send(body.to_string())
    }

    fn post(&self, body: &Value, timeout: Duration) -> Result<Response> {
        let sent = match self.send(body, timeout, SYSTEM_ROOTS.clone()) {
            // A bare container has no authorities. Nothing was sent, so the built-in ones can be tried.
            Err(error) if is_untrusted(&error) => self.send(body, timeout, RootCerts::WebPki),
            sent => sent,
        };
        let mut response = sent.map_err(|error| self.with_advice(error))?;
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

fn is_untrusted(error: &ureq::Error) -> bool {
    let cause = match error {
        ureq::Error::Rustls(cause) => Some(cause),
        ureq::Error::Io(error) => error.get_ref().and_then(|cause| cause.downcast_ref()),
        _ => None,
    };
    matches!(cause, Some(rustls::Error::InvalidCertificate(_)))
}

fn mentions(complaint: &str, fields: &[&str]) -> bool {
    fields.iter().any(|field| complaint.contains(field))
}
