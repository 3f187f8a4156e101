//! The keymap is data: help and the hint bar are built from it.

use std::collections::BTreeMap;
use std::fmt;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use serde::Deserialize;

/// Declares each action once, with its default keys and its line of help.
macro_rules! actions {
    ($($action:ident $keys:literal $about:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum Action {
            $($action,)*
        }

        pub const ACTIONS: &[(Action, &str, &str)] = &[$((Action::$action, $keys, $about),)*];
    };
}

actions! {
    Down "j down" "next row",
    Up "k up" "previous row",
    PageDown "pagedown" "a page down",
    PageUp "pageup" "a page up",
    First "g home" "first row",
    Last "G end" "last row",
    Previous "h left" "previous round; lower a setting",
    Next "l right" "next round; raise a setting",
    ScrollDown "J" "scroll the text down",
    ScrollUp "K" "scroll the text up",
    Escalate "e" "escalate, and move on",
    Dismiss "d" "dismiss, and move on",
    EscalateWithReason "E" "escalate with a reason",
    DismissWithReason "D" "dismiss with a reason",
    Note "n" "write a note on the row",
    Undo "u" "undo",
    Redo "ctrl-r" "redo",
    Select "space" "select a row; switch an agent",
    LookAlikes "a" "select the row's look-alikes",
    Cases "c" "list cases or rows",
    OpenCase "O" "decide a case's rows apart",
    History "H" "the row's history, in full",
    Debate "b" "open or fold the debate",
    Open "enter" "every cell; change a column's role",
    Search "/" "search every cell",
    Filter "f" "filter, such as amount > 500",
    Period "p" "choose the period",
    Order "o" "order by score, dispute, row, amount",
    GoTo ":" "go to a row",
    Rule "R" "turn the filter into a rule",
    WithdrawRule "W" "withdraw a rule, in Findings",
    Sample "S" "draw a random sample",
    Report "P" "write a report",
    Export "x" "export the decided rows",
    ExportAll "X" "export every row, with labels",
    Copy "y" "copy the row and its reason",
    Train "t" "fit supervised agents on decisions",
    TriageView "1" "Triage view",
    DebateView "2" "Debate view",
    AgentsView "3" "Agents view",
    TableView "4" "Table view",
    LogView "5" "Log view",
    FindingsView "6" "Findings view",
    NextView "tab" "next view",
    PreviousView "backtab" "previous view",
    Back "esc" "close; clear selection or search",
    Help "?" "this help",
    Suspend "ctrl-z" "suspend to the shell",
    Quit "q" "quit (Ctrl-c always does)",
}

/// Each key's name in the configuration, its code, and how it is shown.
const NAMED_KEYS: [(&str, KeyCode, &str); 15] = [
    ("up", KeyCode::Up, "↑"),
    ("down", KeyCode::Down, "↓"),
    ("left", KeyCode::Left, "←"),
    ("right", KeyCode::Right, "→"),
    ("pageup", KeyCode::PageUp, "PgUp"),
    ("pagedown", KeyCode::PageDown, "PgDn"),
    ("home", KeyCode::Home, "Home"),
    ("end", KeyCode::End, "End"),
    ("enter", KeyCode::Enter, "Enter"),
    ("esc", KeyCode::Esc, "Esc"),
    ("tab", KeyCode::Tab, "Tab"),
    ("backtab", KeyCode::BackTab, "Shift-Tab"),
    ("space", KeyCode::Char(' '), "Space"),
    ("backspace", KeyCode::Backspace, "Backspace"),
    ("delete", KeyCode::Delete, "Del"),
];
const MODIFIERS: [(&str, KeyModifiers); 2] = [
    ("Ctrl-", KeyModifiers::CONTROL),
    ("Alt-", KeyModifiers::ALT),
];

/// A key with its modifiers, as the configuration names it.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Key(pub KeyCode, pub KeyModifiers);

impl From<KeyEvent> for Key {
    fn from(event: KeyEvent) -> Self {
        // Shift is already in the character.
        Self(event.code, event.modifiers - KeyModifiers::SHIFT)
    }
}

impl TryFrom<String> for Key {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut name = text.as_str();
        let mut modifiers = KeyModifiers::NONE;
        for (prefix, modifier) in MODIFIERS {
            if let Some((_, rest)) = name
                .split_at_checked(prefix.len())
                .filter(|(start, _)| start.eq_ignore_ascii_case(prefix))
            {
                name = rest;
                modifiers |= modifier;
            }
        }
        let named = NAMED_KEYS
            .iter()
            .find(|(known, ..)| known.eq_ignore_ascii_case(name))
            .map(|(_, code, _)| *code);
        let function = name
            .strip_prefix(['f', 'F'])
            .and_then(|number| number.parse().ok())
            .map(KeyCode::F);
        let code = named.or(function).or(name.parse().ok().map(KeyCode::Char));
        code.map(|code| Self(code, modifiers)).ok_or_else(|| {
            format!("\"{text}\" is not a key; give one such as \"e\", \"ctrl-r\", \"pagedown\" or \"f2\"")
        })
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        MODIFIERS
            .iter()
            .filter(|(_, modifier)| self.1.contains(*modifier))
            .try_for_each(|(prefix, _)| out.write_str(prefix))?;
        match NAMED_KEYS.iter().find(|(_, code, _)| *code == self.0) {
            Some((.., shown)) => out.write_str(shown),
            None => self.0.fmt(out),
        }
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Keys {
    One(Key),
    Several(Vec<Key>),
    // Lets a wrong key be named, where serde would only say that nothing matched.
    Wrong(toml::Value),
}

#[derive(Deserialize)]
#[serde(try_from = "Keys")]
struct Bound(Vec<Key>);

impl TryFrom<Keys> for Bound {
    type Error = String;

    fn try_from(keys: Keys) -> Result<Self, String> {
        match keys {
            Keys::One(key) => Ok(Self(vec![key])),
            Keys::Several(keys) => Ok(Self(keys)),
            Keys::Wrong(value) => Err(format!(
                "{value} is not a key or a list of keys; give such as \"e\" or [\"ctrl-r\", \"pagedown\", \"f2\"]"
            )),
        }
    }
}

/// Which keys perform which action.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "BTreeMap<Action, Bound>")]
pub struct Keymap(BTreeMap<Action, Vec<Key>>);

impl Default for Keymap {
    fn default() -> Self {
        Self(
            ACTIONS
                .iter()
                .map(|&(action, names, _)| (action, parse_keys(names)))
                .collect(),
        )
    }
}

impl TryFrom<BTreeMap<Action, Bound>> for Keymap {
    type Error = String;

    fn try_from(chosen: BTreeMap<Action, Bound>) -> Result<Self, String> {
        let taken: Vec<Key> = chosen
            .values()
            .flat_map(|keys| keys.0.iter().copied())
            .collect();
        if let Some(twice) = (0..taken.len()).find(|&index| taken[..index].contains(&taken[index]))
        {
            return Err(format!(
                "the key {} is given twice; choose another for one of them",
                taken[twice]
            ));
        }
        let mut keymap = Self::default();
        for keys in keymap.0.values_mut() {
            keys.retain(|key| !taken.contains(key));
        }
        keymap
            .0
            .extend(chosen.into_iter().map(|(action, keys)| (action, keys.0)));
        Ok(keymap)
    }
}

impl Keymap {
    pub fn action(&self, key: Key) -> Option<Action> {
        self.0
            .iter()
            .find(|(_, keys)| keys.contains(&key))
            .map(|(action, _)| *action)
    }

    pub fn keys(&self, action: Action) -> &[Key] {
        &self.0[&action]
    }

    /// The key that a hint names: an arrow if there is one.
    pub fn label(&self, action: Action) -> String {
        let keys = self.keys(action);
        let arrow = keys.iter().find(|key| {
            matches!(
                key.0,
                KeyCode::Up | KeyCode::Down | KeyCode::Left | KeyCode::Right
            )
        });
        arrow
            .or(keys.first())
            .map(Key::to_string)
            .unwrap_or_default()
    }
}

fn parse_keys(names: &str) -> Vec<Key> {
    names
        .split(' ')
        .filter_map(|name| name.to_owned().try_into().ok())
        .collect()
}
