//! Colours, which only ever repeat what a mark or a word already says, and the ASCII stand-ins for marks.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Style};
use serde::Deserialize;

/// The sets of colours to choose from.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum ThemeName {
    Auto,
    Dark,
    Light,
    Mono,
}

/// The style of each kind of thing on screen.
#[derive(Clone, Copy)]
pub struct Theme {
    pub accent: Style,
    pub muted: Style,
    pub alarm: Style,
    pub calm: Style,
    pub caution: Style,
    series: [Style; 6],
}

impl Theme {
    pub fn new(name: ThemeName) -> Self {
        let colourless = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let colours = match name {
            _ if colourless => [Color::Reset; 6],
            ThemeName::Mono => [Color::Reset; 6],
            // The terminal's own sixteen, less the yellow that vanishes on white.
            ThemeName::Auto => [
                Color::Cyan,
                Color::Red,
                Color::Green,
                Color::Magenta,
                Color::LightBlue,
                Color::Reset,
            ],
            ThemeName::Dark => [80, 203, 114, 176, 111, 221].map(Color::Indexed),
            ThemeName::Light => [30, 160, 28, 127, 26, 130].map(Color::Indexed),
        };
        let series = colours.map(|colour| Style::new().fg(colour));
        Self {
            accent: series[0],
            alarm: series[1],
            calm: series[2],
            caution: series[3],
            muted: Style::new().dim(),
            series,
        }
    }

    pub fn series(&self, index: usize) -> Style {
        self.series[index % self.series.len()]
    }
}

/// Replaces the console's own marks. Letters in the user's cells stay as they are.
pub fn to_ascii(buffer: &mut Buffer) {
    const MARKS: [(&str, char); 22] = [
        ("╭╮╰╯┌┐└┘├┤┬┴┼", '+'),
        ("─–—", '-'),
        ("│", '|'),
        ("█▇▆▉▊▋", '#'),
        ("▅▄▓▌▍", '='),
        ("▃▂▒", ':'),
        ("▁", '_'),
        ("░·▎▏", '.'),
        ("▲↑", '^'),
        ("▽▼↓", 'v'),
        ("›→", '>'),
        ("‹←≤", '<'),
        ("●•", '*'),
        ("○", 'o'),
        ("×", 'x'),
        ("…", '~'),
        ("η", 'e'),
        ("λ", 'l'),
        ("γ", 'g'),
        ("✎", '"'),
        ("\u{fffd}", '?'),
        ("\u{2800}", ' '),
    ];
    for cell in buffer
        .content
        .iter_mut()
        .filter(|cell| !cell.symbol().is_ascii())
    {
        let Ok(mark) = cell.symbol().parse::<char>() else {
            continue;
        };
        let plain = MARKS
            .iter()
            .find(|(marks, _)| marks.contains(mark))
            .map(|(_, plain)| *plain);
        cell.set_char(plain.unwrap_or(match mark {
            '\u{2801}'..='\u{28ff}' => '.',
            '\u{2400}'..='\u{241f}' => '?',
            letter => letter,
        }));
    }
}
