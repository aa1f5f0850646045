//! The `node-agent` program.

fn main() -> std::process::ExitCode {
    node_agent_cli::main()
}
