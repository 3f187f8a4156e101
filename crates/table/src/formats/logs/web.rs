//! Web servers' logs in the common and combined formats.

use super::{Format, Line, first_lines, quoted, word};
use crate::Declared;
use crate::cell::is_typed;

const COMMON: [&str; 9] = [
    "client", "identity", "user", "time", "method", "path", "protocol", "status", "size",
];
const COMBINED: [&str; 2] = ["referrer", "agent"];

pub struct Web;

/// One request.
struct Entry<'a> {
    /// The virtual host, which some servers put first.
    site: Option<&'a str>,
    common: [&'a str; COMMON.len()],
    referrer_and_agent: Option<[&'a str; 2]>,
    more: &'a str,
}

pub fn recognises(text: &str) -> bool {
    first_lines(text).any(|line| Entry::parse(line).is_some())
}

impl Format for Web {
    fn name(&self) -> &'static str {
        "web log"
    }

    fn columns(&self, text: &str) -> Option<Vec<String>> {
        let [mut has_site, mut is_combined, mut has_more] = [false; 3];
        for entry in text.lines().filter_map(Entry::parse) {
            has_site |= entry.site.is_some();
            is_combined |= entry.referrer_and_agent.is_some();
            has_more |= !entry.more.is_empty();
        }
        let mut names = Vec::from_iter(has_site.then_some("site"));
        names.extend(COMMON);
        if is_combined {
            names.extend(COMBINED);
        }
        names.extend(has_more.then_some("more"));
        Some(names.into_iter().map(str::to_owned).collect())
    }

    fn declared(&self, _: &str, column: &str) -> Option<Declared> {
        (column == "status").then_some(Declared::Category)
    }

    fn parse<'a>(&'a mut self, line: &'a str) -> Line<'a> {
        let Some(entry) = Entry::parse(line) else {
            return Line::Bad("is not a request in the common or combined format");
        };
        let cells = (COMMON.into_iter().zip(entry.common))
            .chain(entry.site.map(|site| ("site", site)))
            .chain(
                COMBINED
                    .into_iter()
                    .zip(entry.referrer_and_agent.unwrap_or_default()),
            )
            .chain([("more", entry.more)]);
        Line::Row(cells.map(|(name, cell)| (name, cell.into())).collect())
    }
}

impl<'a> Entry<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        // A user's name may hold spaces and brackets, but servers escape its quotes.
        let (start, mut rest) = line.split_at(line.find("] \"")? + 1);
        let (who, time) = start.strip_suffix(']')?.rsplit_once(" [")?;
        let (site, [client, identity, user]) = split_who(who).filter(|_| is_typed(time))?;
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
        if referrer_and_agent.is_some() {
            rest = after;
        }
        Some(Self {
            site,
            common: [
                client, identity, user, time, method, path, protocol, status, size,
            ],
            referrer_and_agent,
            more: rest.trim(),
        })
    }
}

/// The site if there is one, and the client, the identity and the user. The identity is nearly always a dash.
fn split_who(who: &str) -> Option<(Option<&str>, [&str; 3])> {
    let Some((origin, user)) = who.split_once(" - ") else {
        let (client, rest) = who.split_once(' ')?;
        let (identity, user) = rest.split_once(' ')?;
        return Some((None, [client, identity, user]));
    };
    Some(match origin.split_once(' ') {
        // Proxies list several clients, with commas between them.
        Some((site, client)) if !site.ends_with(',') => (Some(site), [client, "-", user]),
        _ => (None, [origin, "-", user]),
    })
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
