//! Tests that read and write whole files of genotypes.

mod association;
mod dosages;
mod downloads;
mod examples;
mod index_runs;
mod refusals;
mod repairs;
mod round_trips;
mod specifications;
