//! The `hoptap` program.

fn main() -> std::process::ExitCode {
    hoptap_cli::main()
}
