#[derive(clap::Args)]
pub struct Args {}
pub fn run(_: Args, _: &super::Config) -> anyhow::Result<()> {
    Ok(())
}
