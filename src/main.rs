fn main() -> std::process::ExitCode {
    mad_triage::run_command_line()
}
