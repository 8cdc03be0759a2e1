//! The `fpamm` command.

fn main() -> std::process::ExitCode {
    fpamm_cli::main(std::env::args_os()).into()
}
