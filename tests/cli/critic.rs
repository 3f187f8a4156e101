//! The language-model critic, against a mock server on the loopback address.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use serde_json::json;

use super::*;

const KEY: &str = "sk-secret-123";

/// Answers each request with the next reply, and hands over the requests. Status 0 never answers.
pub fn serve(replies: Vec<(u16, String)>) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (sender, requests) = channel();
    let flags = format!(
        "--critic http://{}/v1 --critic-model tiny --critic-timeout 3",
        listener.local_addr().unwrap()
    );
    std::thread::spawn(move || {
        for ((status, body), stream) in replies.into_iter().zip(listener.incoming()) {
            let mut stream = BufReader::new(stream.unwrap());
            let mut request: String = stream
                .by_ref()
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .map(|line| line + "\n")
                .collect();
            let length = request
                .lines()
                .find_map(|line| {
                    line.to_lowercase()
                        .strip_prefix("content-length: ")?
                        .parse()
                        .ok()
                })
                .unwrap();
            stream
                .by_ref()
                .take(length)
                .read_to_string(&mut request)
                .unwrap();
            sender.send(request).ok();
            match status {
                0 => drop(stream.read_to_end(&mut Vec::new())),
                _ => write!(
                    stream.get_mut(),
                    "HTTP/1.1 {status} X\r\nRetry-After: 0\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                    body.len()
                )
                .unwrap(),
            }
        }
    });
    (flags, requests)
}

fn completion(content: serde_json::Value, finish: &str) -> (u16, String) {
    (
        200,
        json!({"choices": [{"finish_reason": finish, "message": {"content": content}}], "usage": {"total_tokens": 42}})
            .to_string(),
    )
}

pub fn sound_reply() -> (u16, String) {
    let claim = |agent: &str, column: &str| json!({"agent": agent, "supported": true, "column": column, "comment": "fine"});
    let critique = json!({"summary": format!("Plausible\u{1b}[2J {KEY}"), "agents": [claim("knn", "amount"), claim("ghost", "amount"), claim("mcd", "nowhere")], "conflicts": []});
    completion(
        critique
            .to_string()
            .replace("fine", "a raw\nline break")
            .into(),
        "stop",
    )
}

#[test]
fn a_busy_server_is_retried_and_false_claims_are_dropped() {
    let home = Home::new();
    let refusal = (
        400,
        json!({"error": {"message": "use max_completion_tokens, not max_tokens"}}).to_string(),
    );
    let (flags, requests) = serve(vec![
        (503, "loading".into()),
        refusal,
        (429, "{}".into()),
        sound_reply(),
    ]);
    let run = finish(
        home.command(&format!("trace t.csv --row 184 --json {flags}"))
            .env("MAD_CRITIC_KEY", KEY),
        "",
    );
    let trace = json(&run.out);
    let sent = requests.iter().last().unwrap();
    assert_eq!(
        (&trace["critique"]["summary"], &trace["critique"]["tokens"]),
        (&json!("Plausible␛[2J [key]"), &json!(42))
    );
    assert_eq!(trace["critique"]["agents"].as_array().unwrap().len(), 1);
    assert_eq!(
        trace["score"],
        json(&home.ok("trace t.csv --row 184 --json", ""))["score"]
    );
    assert!(
        [KEY, "\"json_schema\"", "max_completion_tokens"]
            .iter()
            .all(|part| sent.contains(part))
            && !sent.contains("EXP-"),
        "{sent}"
    );
}

#[test]
fn a_refused_form_of_request_is_given_up_for_good() {
    let home = Home::new();
    let bounds = (
        400,
        json!({"error": {"message": "Invalid response_format: 'maxLength' is not permitted"}}),
    );
    let format = (
        500,
        json!({"error": {"message": "1 validation error: ('body', 'response_format', 'type')"}}),
    );
    let refusals = [bounds, format].map(|(status, body)| (status, body.to_string()));
    let (flags, requests) = serve(
        refusals
            .into_iter()
            .chain([sound_reply(), sound_reply()])
            .collect(),
    );
    let rows = home.ok(&format!("review t.csv --json {flags}"), "skip\nquit\n");
    assert_eq!(
        rows.lines()
            .filter(|row| json(row)["critique"]["tokens"] == 42)
            .count(),
        2
    );
    let forms: Vec<_> = requests
        .iter()
        .map(|sent| {
            (
                sent.contains("maxLength"),
                sent.contains("\"json_object\",\"schema"),
            )
        })
        .collect();
    assert_eq!(
        forms,
        [(true, false), (false, false), (false, true), (false, true)]
    );
}

fn critique_text(summary: &str) -> String {
    json!({"summary": summary, "agents": [], "conflicts": []}).to_string()
}

/// Both replies are as llama.cpp's server gave them, with SmolLM2-360M-Instruct.
#[test]
fn a_model_that_is_loading_is_waited_for_and_a_cut_sentence_is_dropped() {
    let loading = r#"{"error":{"message":"Loading model","type":"unavailable_error","code":503}}"#;
    let whole = "The agents support the score of 0.96, and the column that matters most is 'amount' with a score of 0.91. \
        The column that supports the score is 'category' with a score of 0.2.";
    let cut = critique_text(&format!("{whole} The column that conflicts"));
    let (flags, _requests) = serve(vec![(503, loading.into()), completion(json!(cut), "stop")]);
    let trace = Home::new().ok(&format!("trace t.csv --row 1 --json {flags}"), "");
    assert_eq!(json(&trace)["critique"]["summary"], whole);
}

#[test]
fn the_answer_is_found_after_thinking_and_under_any_word_for_the_end() {
    let home = Home::new();
    let [draft, answer] = ["Draft", "Settled"].map(critique_text);
    let parts = json!([{"type": "thinking", "thinking": [{"text": draft}]}, {"type": "text", "text": answer}]);
    for reply in [
        completion(json!(format!("<think>{draft}</think>\n{answer}")), "eos"),
        completion(json!(format!("{draft} no</think>{answer}")), "eos_token"),
        completion(parts, "stop"),
    ] {
        let trace = home.ok(
            &format!("trace t.csv --row 1 --json {}", serve(vec![reply]).0),
            "",
        );
        assert_eq!(json(&trace)["critique"]["summary"], "Settled");
    }
}

#[test]
fn a_model_that_thinks_past_the_cap_gets_as_much_room_as_the_server_has() {
    let (flags, requests) = serve(vec![
        completion(json!(""), "length"),
        (
            400,
            json!({"error": "'max_tokens' is too large: 25000"}).to_string(),
        ),
        sound_reply(),
    ]);
    let trace = Home::new().ok(&format!("trace t.csv --row 184 {flags}"), "");
    assert!(trace.contains("Plausible"));
    let caps = requests
        .iter()
        .map(|sent| json(&sent[sent.find('{').unwrap()..])["max_tokens"].as_u64());
    assert_eq!(caps.collect::<Vec<_>>(), [Some(2000), Some(25_000), None]);
}

#[test]
fn an_error_inside_a_200_is_retried_or_told_like_any_other() {
    let late = |code: u16, message: &str| {
        (
            200,
            json!({"error": {"code": code, "message": message}}).to_string(),
        )
    };
    let flags = serve(vec![late(502, "upstream"), late(402, "no credit left")]).0;
    let home = Home::new();
    let run = finish(
        &mut home.command(&format!("trace t.csv --row 1 {flags}")),
        "",
    );
    assert!(
        run.err.contains("status 402: no credit left"),
        "{}",
        run.err
    );
}

#[test]
fn an_azure_deployment_keeps_its_query_and_gets_the_key_in_its_own_header() {
    let home = Home::new();
    let (flags, requests) = serve(vec![sound_reply()]);
    let flags = flags.replace("/v1", "/openai/deployments/d?api-version=2024-10-21");
    let mut command = home.command(&format!("trace t.csv --row 184 {flags}"));
    assert!(
        finish(command.env("MAD_CRITIC_KEY", KEY), "")
            .out
            .contains("Plausible")
    );
    let sent = requests.recv().unwrap();
    assert!(
        sent.starts_with("POST /openai/deployments/d/chat/completions?api-version=2024-10-21 ")
    );
    assert!(sent.contains(&format!("api-key: {KEY}")) && !sent.contains("Bearer"));
}

#[test]
fn a_local_server_is_not_reached_through_a_proxy() {
    let home = Home::new();
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut command = home.command(&format!(
        "trace t.csv --row 184 {}",
        serve(vec![sound_reply()]).0
    ));
    command.env(
        "ALL_PROXY",
        format!("http://{}", proxy.local_addr().unwrap()),
    );
    assert!(
        finish(command.env_remove("NO_PROXY").env_remove("no_proxy"), "")
            .out
            .contains("Plausible")
    );
}

#[test]
fn a_broken_server_costs_one_line_and_the_trace_still_prints() {
    let home = Home::new();
    let cases = [
        vec![(500, format!("bad key {KEY}")); 4],
        vec![completion(json!(null), "stop")],
        vec![completion(json!("{\"summ"), "length"); 2],
        vec![completion(
            json!(format!("<think>{}", critique_text("Draft"))),
            "stop",
        )],
        vec![completion(json!("Sure!"), "stop")],
        vec![(200, "<html>".into())],
        vec![(0, String::new())],
    ];
    for replies in cases {
        let run = finish(
            home.command(&format!("trace t.csv -q --row 1 {}", serve(replies).0))
                .env("MAD_CRITIC_KEY", KEY),
            "",
        );
        assert!(run.status == Some(0) && run.out.contains("Final score"));
        assert!(
            run.err.lines().count() == 1
                && run.err.contains("critic tiny")
                && !run.err.contains(KEY),
            "{}",
            run.err
        );
    }
}
