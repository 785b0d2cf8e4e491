//! Roles, callers, dates, restrictions, delegation, search and SPARQL.

mod beneath;
mod callers;
mod catalogue;
mod changes;
mod command_line;
mod delegation;
mod explain;
mod manual;
mod names;
mod published_data;
mod ranking;
mod role_sets;
mod search;
mod sparql;
mod time;
mod visibility;
mod vocabulary;
