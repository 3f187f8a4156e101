//! Drives the real app, worker and store with keys, and reads the screen.

mod casework;

use crossterm::event::{Event as Input, KeyEvent, KeyEventKind};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use tempfile::TempDir;
use unicode_width::UnicodeWidthStr;

use super::keymap::{ACTIONS, Key};
use super::*;
use mad_engine::testing::{cloud, csv};

const SIZES: [(u16, u16); 2] = [(80, 24), (160, 48)];

struct Console {
    app: App,
    events: Receiver<Event>,
    terminal: Terminal<TestBackend>,
    folder: TempDir,
}

fn key(name: &str) -> KeyEvent {
    let Key(code, modifiers) = name.to_owned().try_into().unwrap();
    KeyEvent::new(code, modifiers)
}

impl Console {
    /// Opens `text`, or the demo.
    fn open(text: Option<&str>, size: (u16, u16)) -> Self {
        Self::set_up(text, size, Setup::default())
    }

    fn set_up(text: Option<&str>, (width, height): (u16, u16), setup: Setup) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (sender, events) = channel();
        let mut options = OpenOptions {
            demo: text.is_none(),
            store: Some(folder.path().join("store.db")),
            reviewer: "tester".into(),
            deciding: true,
            ..OpenOptions::default()
        };
        options.job.location.paths = vec![folder.path().join("table.csv")];
        std::fs::write(&options.job.location.paths[0], text.unwrap_or_default()).unwrap();
        let app = App::new(Setup { options, ..setup }, sender);
        let mut console = Self {
            app,
            events,
            terminal: Terminal::new(TestBackend::new(width, height)).unwrap(),
            folder,
        };
        console.settle();
        console
    }

    fn settle(&mut self) -> String {
        while !self.app.pending.is_empty() {
            assert!(self.app.handle(self.events.recv().unwrap()).is_none());
        }
        let buffer = self
            .terminal
            .draw(|frame| draw::draw(frame, &mut self.app))
            .unwrap()
            .buffer;
        let line = |cells: &[ratatui::buffer::Cell]| {
            // The cell after a wide character is only its other half.
            let shown = cells
                .iter()
                .enumerate()
                .filter(|(index, _)| *index == 0 || cells[index - 1].symbol().width() < 2);
            shown.map(|(_, cell)| cell.symbol()).collect::<String>() + "\n"
        };
        buffer
            .content
            .chunks(buffer.area.width.into())
            .map(line)
            .collect()
    }

    fn input(&mut self, input: Input) -> Option<Effect> {
        self.app.handle(Event::Input(input, Instant::now()))
    }

    /// Presses keys, separated by spaces, and returns the screen.
    fn press(&mut self, keys: &str) -> String {
        keys.split(' ').fold(String::new(), |_, name| {
            self.input(Input::Key(key(name)));
            self.settle()
        })
    }

    fn answer(&mut self, opener: &str, text: &str) -> String {
        self.press(&format!("{opener} ctrl-u"));
        self.input(Input::Paste(text.into()));
        self.press("enter")
    }

    fn decided(&self) -> usize {
        self.app
            .snapshot
            .as_ref()
            .unwrap()
            .history
            .standing()
            .count()
    }
}

#[track_caller]
fn assert_shows(screen: &str, texts: &[&str]) {
    for text in texts.iter() {
        assert!(screen.contains(text), "no {text:?} in\n{screen}");
    }
}

#[test]
fn every_view_shows_its_parts_at_both_sizes() {
    for size in SIZES {
        let mut console = Console::open(None, size);
        console.press("c");
        assert_shows(
            &console.answer(":", "215"),
            &["6,231 rows", "Row 215", "the next", "e escalate", "q quit"],
        );
        if size == SIZES[0] {
            console.press("b");
        }
        assert_shows(
            &console.settle(),
            &["pred+λ·disp+γ·evid=loss", "isolation-forest"],
        );
        assert_shows(&console.press("h"), &["round ‹ 2 of 3 ›"]);
        assert_shows(
            &console.press("enter"),
            &["expense_id", "EXP-20215", "like 221"],
        );
        assert_shows(
            &console.press("esc E down enter"),
            &["Escalated row 215", "▲ 1", "trust: "],
        );
        assert_shows(
            &console.press("2"),
            &["Weights by round", "γ·evidence", "consensus", "weight"],
        );
        assert_shows(
            &console.press("3"),
            &["Trust over 1 decision", "Mean score gap"],
        );
        assert_shows(&console.press(&["down"; 24].join(" ")), &["rounds"]);
        assert_shows(
            &console.press("4"),
            &[
                "paid_on",
                "date",
                "flagged from",
                "Disagreement by score",
                "1 in 1 reviewed",
                "expense_id",
            ],
        );
        assert_shows(
            &console.press("5"),
            &[
                "escalated",
                "tester",
                "suspected fraud",
                "As it stood then",
                "mcd",
            ],
        );
        let help = console.press("?") + &console.press("pagedown") + &console.press("pagedown");
        assert_shows(
            &help,
            &ACTIONS.iter().map(|(.., about)| *about).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn only_a_key_pressed_on_a_drawn_row_decides() {
    let mut console = Console::open(None, SIZES[0]);
    console.press("c");
    console.input(Input::Key(KeyEvent {
        kind: KeyEventKind::Release,
        ..key("e")
    }));
    console.input(Input::Paste("eeddee".into()));
    console.press("3 e 1");
    assert_eq!(console.decided(), 0);
    let typed_ahead = Instant::now();
    for _ in 0..3 {
        console
            .app
            .handle(Event::Input(Input::Key(key("d")), typed_ahead));
        console.settle();
    }
    console.input(Input::Key(key("G")));
    console.input(Input::Key(key("d")));
    assert_shows(&console.settle(), &["nothing was decided"]);
    assert_eq!(console.decided(), 1);
}

#[test]
fn look_alikes_are_decided_together_as_one_undo_step() {
    let mut console = Console::open(None, SIZES[1]);
    assert_shows(&console.answer("/", "castle"), &["12 rows"]);
    assert_shows(&console.press("a"), &["12 rows selected"]);
    console.press("d");
    assert_eq!(console.decided(), 12);
    console.press("u");
    assert_eq!(console.decided(), 0);
    console.press("ctrl-r");
    assert_eq!(console.decided(), 12);
}

#[test]
fn a_changed_decision_keeps_both_entries_and_exports_the_last() {
    let mut console = Console::open(None, SIZES[0]);
    console.press("c");
    console.answer("n", "=check this");
    assert_shows(
        &console.press("d 5 e"),
        &["escalated", "(changed since)", "noted"],
    );
    let path = console.folder.path().join("out.csv");
    assert_shows(
        &console.answer("x", path.to_str().unwrap()),
        &["Exported 1 row"],
    );
    assert_shows(
        &std::fs::read_to_string(path).unwrap(),
        &[",escalate,1,,'=check this,tester,"],
    );
    assert!(
        matches!(console.input(Input::Key(key("y"))), Some(Effect::Copy(text)) if text.starts_with("expense_id\tpaid_on"))
    );
}

#[test]
fn settings_agents_and_roles_change_the_debate() {
    let mut console = Console::open(None, SIZES[0]);
    assert_shows(&console.press("3 space"), &["○ off"]);
    assert_shows(&console.press("G l"), &["Debated again"]);
    let triage = console.press("1 b");
    assert!(
        triage.contains("of 4 ›") && !triage.contains("isolation-forest"),
        "{triage}"
    );
    console.press("4 G");
    assert_shows(
        &console.answer("enter", "ignored"),
        &["amount is now ignored"],
    );
    assert!(!console.press("1 esc").contains("amount "));
    assert_shows(&console.answer("f", "quantity > 100"), &["4 rows"]);
    assert_shows(&console.press("o t"), &["need 10 escalated"]);
}

#[test]
fn in_another_order_a_decision_moves_one_row_down() {
    let mut console = Console::open(Some(&csv(&cloud(60, 3, 1))), SIZES[0]);
    assert_shows(&console.press("o o j j d"), &["Row 4 "]);
}

#[test]
fn wide_characters_line_up_and_control_characters_are_inert() {
    let rows: String = (0..40)
        .map(|row| {
            format!(
                "{},{}\n",
                ["東京都", "👩‍🔬 lab", "\x1b[2Jx\u{202e}"][row % 3],
                row * row % 17
            )
        })
        .collect();
    let mut console = Console::open(Some(&format!("場所\x1b[31m,n\n{rows}")), SIZES[0]);
    for keys in ["1", "j", "j", "enter", "2", "4"] {
        let screen = console.press(keys);
        assert!(
            screen
                .lines()
                .all(|line| line.width() == 80 && !line.contains(mad_base::text::is_active)),
            "{screen}"
        );
    }
}

#[test]
fn any_size_draws_and_ascii_mode_is_ascii() {
    let mut console = Console::open(Some(&csv(&cloud(40, 300, 2))), SIZES[0]);
    console.press("e d");
    console.app.setup.preferences.ascii = true;
    for (width, height) in [(60, 18), (61, 70), (111, 31), (112, 18), (300, 90)] {
        console.terminal.backend_mut().resize(width, height);
        for keys in ["1", "enter G", "2", "3", "4 G", "5", "?", "esc f", "esc"] {
            let screen = console.press(keys);
            assert!(screen.is_ascii() && screen.contains("mad"), "{screen}");
        }
    }
    console.terminal.backend_mut().resize(40, 10);
    assert_shows(&console.press("1 e"), &["too small"]);
    assert_eq!(console.decided(), 2);
}
