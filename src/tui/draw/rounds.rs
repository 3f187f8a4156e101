//! One round of a row's debate, agent by agent.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{bar, fitting, footer, labelled_chart, panel, wrapped, write};
use crate::tui::app::App;
use crate::tui::keymap::Action;
use crate::tui::theme::Theme;
use mad_base::numeric::descending;
use mad_base::text::{clip, pad};
use mad_engine::explain::round_story;
use mad_engine::model::Trace;

/// The width of everything in a line but the name and the score's bar.
const FIGURES: usize = 60;

/// Keeps the chosen round within the trace, and names it.
pub fn choose(app: &mut App, trace: &Trace) -> String {
    let rounds = trace.outcome.rounds.len();
    app.round = app.round.min(rounds.saturating_sub(1));
    if rounds == 0 {
        "no rounds".into()
    } else {
        format!("round ‹ {} of {rounds} ›", app.round + 1)
    }
}

pub fn scores_by_round(trace: &Trace) -> String {
    let scores: Vec<String> = trace
        .outcome
        .scores()
        .iter()
        .map(|score| format!("{score:.2}"))
        .collect();
    if scores.len() > 6 {
        format!("{} → … → {}", scores[0], scores[scores.len() - 1])
    } else {
        scores.join(" → ")
    }
}

/// From even shares, since the step to the starting weights decides most. The scale is by square root, so that a small weight shows.
pub fn weights_chart(frame: &mut Frame, theme: &Theme, trace: &Trace, area: Rect) {
    let agents = trace.input.messages.len();
    let series = (0..agents).map(|agent| {
        let rounds = 0..=trace.outcome.rounds.len();
        let weights = rounds.map(|round| trace.outcome.weights_before(round)[agent]);
        let even = std::iter::once(1.0 / agents as f64);
        even.chain(weights).map(f64::sqrt).collect()
    });
    labelled_chart(
        frame,
        theme,
        &series.collect::<Vec<_>>(),
        |root| root * root,
        area,
    );
}

fn movement(theme: &Theme, change: f64) -> (char, Style) {
    match change {
        0.001.. => ('▲', theme.calm),
        ..-0.001 => ('▼', theme.alarm),
        _ => (' ', Style::new()),
    }
}

pub fn weight_change(theme: &Theme, trace: &Trace, round: usize, agent: usize) -> Span<'static> {
    let before = trace.outcome.weights_before(round)[agent];
    let after = trace.outcome.weights_before(round + 1)[agent];
    let (mark, style) = movement(theme, after - before);
    Span::styled(format!("{before:.3}→{after:.3} {mark}"), style)
}

/// The debate in one line: the agents that add most to the score, and how their weights moved.
pub fn folded(frame: &mut Frame, app: &App, trace: &Trace, area: Rect) {
    let theme = &app.theme;
    let hint = Span::styled(
        format!("{} opens ", app.setup.keymap.label(Action::Debate)),
        theme.muted,
    );
    let messages = &trace.input.messages;
    let first = trace.outcome.weights_before(0);
    let last = trace.outcome.weights_before(trace.outcome.rounds.len());
    let parts: Vec<f64> = messages
        .iter()
        .zip(last)
        .map(|(message, weight)| message.score * weight)
        .collect();
    let mut line = Line::from(Span::styled(" debate", theme.muted));
    for agent in descending(&parts) {
        let message = &messages[agent];
        let said = Span::raw(format!(
            "  {} {:.2} ",
            clip(&message.agent, 20),
            message.score
        ));
        if line.width() + said.width() + hint.width() + 3 > area.width.into() {
            break;
        }
        let (mark, style) = movement(theme, last[agent] - first[agent]);
        line.extend([said, Span::styled(mark.to_string(), style)]);
    }
    frame.render_widget(line, area);
    frame.render_widget(hint.into_right_aligned_line(), area);
}

pub fn draw(frame: &mut Frame, app: &mut App, trace: Option<&Trace>, area: Rect) {
    let theme = app.theme;
    let Some(trace) = trace else {
        panel(frame, &theme, "Debate", area);
        return;
    };
    let inner = panel(
        frame,
        &theme,
        &format!("Debate · {}", choose(app, trace)),
        area,
    );
    let messages = &trace.input.messages;
    let params = &trace.input.params;
    let width = usize::from(inner.width);
    let name = fitting(
        messages.iter().map(|message| message.agent.as_str()),
        5,
        width.saturating_sub(FIGURES).min(20),
    );
    let gauge = if width >= FIGURES + name + 7 { 7 } else { 0 };
    let table = FIGURES + name + gauge;
    let has_chart = width >= table + 22;
    let numbered = |agent: usize| {
        if has_chart {
            format!("{} ", agent + 1)
        } else {
            String::new()
        }
    };
    // An objection takes the place of the alignment, so that the parts of the loss still add up.
    let has_objections = messages.iter().any(|message| message.objection > 0.0);
    let heading = format!(
        "{:1$}{2} score{3:gauge$} conf {4}+λ·disp+γ·evid=loss  weight",
        "",
        numbered(0).len(),
        pad("agent", name),
        "",
        if has_objections {
            " obj.+ pred"
        } else {
            "align  pred"
        }
    );
    let mut lines = vec![Line::styled(heading, theme.muted)];
    for (agent, message) in messages.iter().enumerate() {
        let parts = trace
            .outcome
            .rounds
            .get(app.round)
            .map_or(" ".repeat(31), |round| {
                let first = has_objections
                    .then_some(message.objection)
                    .or(round.alignment[agent]);
                let first = first.map_or("-".into(), |first| format!("{first:.2}"));
                let dispute = params.lambda * round.dispute[agent];
                let evidence = params.gamma * round.evidence[agent];
                format!(
                    " {first:>5}  {:.2}   {dispute:.2}   {evidence:.2} {:.2}",
                    round.prediction[agent], round.loss[agent]
                )
            });
        lines.push(Line::from(vec![
            Span::styled(
                numbered(agent) + &pad(&message.agent, name),
                theme.series(agent),
            ),
            Span::raw(format!("  {:.2}", message.score)),
            Span::styled(
                if gauge > 0 {
                    format!(" {}", bar(message.score, gauge - 1, '·'))
                } else {
                    String::new()
                },
                theme.series(agent),
            ),
            Span::raw(format!(" {:.2}{parts}  ", message.confidence)),
            weight_change(&theme, trace, app.round, agent),
        ]));
    }
    let hidden = lines.len().saturating_sub(inner.height.into());
    lines.push(Line::default());
    lines.extend(wrapped(
        &round_story(trace, app.round),
        if has_chart { table as u16 } else { inner.width },
        theme.muted,
    ));
    write(frame, lines, inner);
    let more = if hidden > 0 {
        format!("{hidden} more in the Debate view · ")
    } else {
        String::new()
    };
    footer(
        frame,
        &theme,
        &format!("{more}score by round {}", scores_by_round(trace)),
        inner,
    );
    if has_chart {
        weights_chart(
            frame,
            &theme,
            trace,
            Rect {
                x: inner.x + table as u16 + 2,
                width: inner.width - table as u16 - 2,
                ..inner
            },
        );
    }
}
