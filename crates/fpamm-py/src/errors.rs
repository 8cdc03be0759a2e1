//! Failures as Python's exceptions.

use fpamm_cli::failure::Failure;
use fpamm_sim::printable;
use pyo3::prelude::*;

pyo3::import_exception!(fpamm._errors, InputError);
pyo3::import_exception!(fpamm._errors, StudyError);

type Place = (String, Option<usize>, String);

fn bad_input(messages: &[String], places: Vec<Place>) -> PyErr {
    let lines: Vec<_> =
        messages.iter().map(|message| printable(message).replace("the command line", "the arguments")).collect();
    InputError::new_err((lines.join("\n"), places))
}

pub fn of_failure(failure: Failure) -> PyErr {
    match failure {
        Failure::BadInput(messages) => bad_input(&messages, Vec::new()),
        Failure::Failed(message) => StudyError::new_err(message),
        Failure::ClosedPipe => StudyError::new_err("a pipe was closed"),
    }
}

pub fn of_study(error: fpamm_sim::Error) -> PyErr {
    let fpamm_sim::Error::Input(problems) = error else { return of_failure(error.into()) };
    let places = problems.listed().iter().map(|own| (own.file.clone(), own.row, own.cause.clone()));
    bad_input(&problems.messages(), places.collect())
}
