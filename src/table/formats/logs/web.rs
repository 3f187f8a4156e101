//! Web servers' logs in the common and combined formats.

use super::{Format, Line};
use crate::table::Declared;
use crate::table::cell::is_typed;

const COMMON: [&str; 9] = [
    "client", "identity", "user", "time", "method", "path", "protocol", "status", "size",
];
const TELLING_LINES: usize = 100;

/// Which of the optional fields a log has.
#[derive(Default)]
pub struct Web {
    has_site: bool,
    is_combined: bool,
    has_more: bool,
}

/// One request.
struct Entry<'a> {
    /// The virtual host, which some servers put first.
    site: Option<&'a str>,
    common: [&'a str; COMMON.len()],
    referrer_and_agent: Option<[&'a str; 2]>,
    more: &'a str,
}

pub fn recognises(text: &str) -> bool {
    // A rotated log may begin in the middle of a line.
    text.lines()
        .filter(|line| !line.trim().is_empty())
        .take(2)
        .any(|line| Entry::parse(line).is_some())
}

impl Format for Web {
    fn name(&self) -> &'static str {
        "web log"
    }

    fn columns(&mut self, head: &str) -> Option<Vec<(String, Option<Declared>)>> {
        for entry in head.lines().take(TELLING_LINES).filter_map(Entry::parse) {
            self.has_site |= entry.site.is_some();
            self.is_combined |= entry.referrer_and_agent.is_some();
            self.has_more |= !entry.more.is_empty();
        }
        let names = self.cells(Entry {
            site: Some("site"),
            common: COMMON,
            referrer_and_agent: Some(["referrer", "agent"]),
            more: "more",
        });
        Some(
            names
                .into_iter()
                .map(|name| {
                    (
                        name.to_owned(),
                        (name == "status").then_some(Declared::Category),
                    )
                })
                .collect(),
        )
    }

    fn parse<'a>(&self, line: &'a str) -> Line<'a> {
        Entry::parse(line).map_or(
            Line::Bad("is not a request in the common or combined format"),
            |entry| Line::Row(self.cells(entry)),
        )
    }
}

impl Web {
    fn cells<'a>(&self, entry: Entry<'a>) -> Vec<&'a str> {
        let mut cells = Vec::from_iter(self.has_site.then(|| entry.site.unwrap_or_default()));
        cells.extend(entry.common);
        if self.is_combined {
            cells.extend(entry.referrer_and_agent.unwrap_or_default());
        }
        cells.extend(self.has_more.then_some(entry.more));
        cells
    }
}

impl<'a> Entry<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (who, rest) = line.split_once(" [")?;
        let (time, mut rest) = rest.split_once("] ").filter(|(time, _)| is_typed(time))?;
        let (site, client, identity, user) = match who.split(' ').collect::<Vec<_>>()[..] {
            [client, identity, user] => (None, client, identity, user),
            [site, client, identity @ "-", user] => (Some(site), client, identity, user),
            [client, identity, _, _, ..] => (None, client, identity, who.splitn(3, ' ').last()?),
            _ => return None,
        };
        let [method, path, protocol] = split_request(quoted(&mut rest)?);
        let status = word(&mut rest).filter(|status| status.len() == 3 || *status == "-")?;
        let size = match word(&mut rest)? {
            // The format's way to say that nothing was sent.
            "-" => "0",
            size => size.parse::<u64>().ok().map(|_| size)?,
        };
        let mut after = rest;
        let referrer_and_agent =
            quoted(&mut after).and_then(|referrer| Some([referrer, quoted(&mut after)?]));
        Some(Self {
            site,
            common: [
                client, identity, user, time, method, path, protocol, status, size,
            ],
            more: if referrer_and_agent.is_some() {
                after
            } else {
                rest
            }
            .trim(),
            referrer_and_agent,
        })
    }
}

/// What is not HTTP at all, as from a scanner, is kept whole as the path.
fn split_request(request: &str) -> [&str; 3] {
    let Some((method, rest)) = request
        .split_once(' ')
        .filter(|(method, _)| method.bytes().all(|byte| byte.is_ascii_uppercase()))
    else {
        return ["", request, ""];
    };
    let (path, protocol) = rest
        .rsplit_once(' ')
        .filter(|(_, protocol)| protocol.contains('/'))
        .unwrap_or((rest, ""));
    [method, path, protocol]
}

fn word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start();
    let (word, after) = text.split_once(' ').unwrap_or((text, ""));
    *rest = after;
    (!word.is_empty()).then_some(word)
}

/// Takes a quoted field off the front, with its escapes as the server wrote them.
fn quoted<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let inside = rest.trim_start().strip_prefix('"')?;
    let mut is_escaped = false;
    let end = inside.bytes().position(|byte| {
        let is_end = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    })?;
    *rest = &inside[end + 1..];
    Some(&inside[..end])
}
