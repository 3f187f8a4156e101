#[derive(Debug, Default, serde::Deserialize)]
pub struct Keymap {}
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, clap::ValueEnum)]
pub enum ThemeName {
    #[default]
    Auto,
}
#[derive(Debug, Default, serde::Deserialize)]
pub struct Preferences {
    pub theme: ThemeName,
    pub ascii: bool,
    pub mouse: bool,
}
pub struct Setup {
    pub opening: crate::review::Opening,
    pub keymap: Keymap,
    pub preferences: Preferences,
    pub critic: Option<crate::explain::Critic>,
    pub style: crate::review::export::Style,
    pub inputs: Vec<std::path::PathBuf>,
}
pub fn run(_: Setup) -> anyhow::Result<Option<String>> {
    Ok(None)
}
