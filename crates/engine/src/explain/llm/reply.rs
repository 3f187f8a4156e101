//! Reads a chat completion, in the forms that servers give it.

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// Servers have many words for a natural end (`stop`, `eos`, `eos_token`), so the others are listed.
const UNFINISHED: [&str; 5] = ["length", "model_length", "content_filter", "error", "abort"];

/// The body of a server's answer; null if it is not JSON.
pub struct Reply(Value);

impl Reply {
    pub fn parse(text: &str) -> Self {
        Self(match serde_json::from_str(text).unwrap_or_default() {
            // Gemini wraps an error in a list.
            Value::Array(items) => items.into_iter().next().unwrap_or_default(),
            body => body,
        })
    }

    fn choice(&self) -> &Value {
        &self.0["choices"][0]
    }

    fn error(&self) -> Option<&Value> {
        [&self.0["error"], &self.choice()["error"]]
            .into_iter()
            .find(|error| error.is_object() || error.as_str().is_some_and(|text| !text.is_empty()))
    }

    /// The status of an error that came after the server had sent 200; 400 if it names none.
    pub fn late_status(&self) -> Option<u16> {
        let code = &self.error()?["code"];
        let number = code.as_u64().or_else(|| code.as_str()?.parse().ok());
        let status = number.filter(|number| (400..600).contains(number));
        Some(status.unwrap_or(400) as u16)
    }

    pub fn complaint(&self) -> Option<&str> {
        let of_error = |error| Value::as_str(error).or(error["message"].as_str());
        self.error()
            .and_then(of_error)
            .or(self.0["detail"].as_str())
    }

    pub fn ran_out_of_tokens(&self) -> bool {
        self.choice()["finish_reason"] == "length"
    }

    pub fn tokens(&self) -> Option<u64> {
        self.0["usage"]["total_tokens"].as_u64()
    }

    /// The JSON object that the model gave as its answer.
    pub fn answer<T: DeserializeOwned>(&self) -> Result<T> {
        let refusal = self.choice()["message"]["refusal"].as_str();
        ensure!(refusal.is_none_or(str::is_empty), "it refused");
        let finish = self.choice()["finish_reason"].as_str().unwrap_or_default();
        ensure!(
            !UNFINISHED.contains(&finish),
            "its reply was not finished (finish_reason {finish})"
        );
        let content = self.content();
        let answer = after_thinking(&content);
        ensure!(!answer.is_empty(), "its reply was empty");
        // A server that ignores the schema may wrap the object in prose or a code fence.
        let object = answer
            .find('{')
            .zip(answer.rfind('}'))
            .and_then(|(start, end)| answer.get(start..=end));
        // Some grammars let a raw line break into a string, which JSON does not.
        object
            .and_then(|object| serde_json::from_str(&object.replace(|c| c < ' ', " ")).ok())
            .context("its reply was not the JSON that was asked for")
    }

    /// One text, or the text parts of a list that also holds the model's thinking.
    fn content(&self) -> String {
        match &self.choice()["message"]["content"] {
            Value::Array(parts) => parts
                .iter()
                .filter_map(|part| part["text"].as_str())
                .collect(),
            whole => whole.as_str().unwrap_or_default().to_owned(),
        }
    }
}

/// Thinking may hold a draft of the answer. Its opening tag is often in the prompt, and not in the reply.
fn after_thinking(content: &str) -> &str {
    match content.split_once("</think>") {
        _ if serde_json::from_str::<Value>(content).is_ok() => content,
        Some((_, answer)) => answer.trim(),
        None if content.trim_start().starts_with("<think>") => "",
        None => content.trim(),
    }
}
