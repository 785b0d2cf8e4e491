//! oxigraph and tantivy alone, with no access control.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use oxigraph::io::RdfFormat;
use oxigraph::store::Store;
use tantivy::collector::{Count, TopDocs};
use tantivy::query::{BooleanQuery, Query, TermQuery};
use tantivy::schema::{Field, IndexRecordOption, STORED, STRING, Schema, TEXT};
use tantivy::{IndexWriter, Searcher, TantivyDocument, Term, doc};

use crate::report::{Report, timed};
use crate::{Result, Run};

pub const BUILD: &str = "bare tantivy build, s";

pub struct Index {
    searcher: Searcher,
    title: Field,
}

impl Index {
    pub fn build(run: &Run<'_>, report: &mut Report) -> Result<Self> {
        let mut schema = Schema::builder();
        let id = schema.add_text_field("id", STRING | STORED);
        let title = schema.add_text_field("title", TEXT | STORED);
        let [kind, year, policy, agent] =
            ["kind", "year", "policy", "agent"].map(|name| schema.add_text_field(name, STRING));
        std::fs::create_dir(run.path("tantivy"))?;
        let index = tantivy::Index::create_in_dir(run.path("tantivy"), schema.build())?;
        let seconds = timed(|| {
            let mut writer: IndexWriter = index.writer_with_num_threads(1, 400 << 20)?;
            for item in &run.workload.items {
                let mut document = doc!(id => &*item.id, kind => item.kind);
                item.title.iter().for_each(|text| document.add_text(title, text));
                item.year.iter().for_each(|number| document.add_text(year, number.to_string()));
                item.policy.iter().for_each(|text| document.add_text(policy, text));
                item.roles.iter().for_each(|role| document.add_text(agent, &role.agent));
                writer.add_document(document)?;
            }
            writer.commit()?;
            Ok(writer.wait_merging_threads()?)
        })?;
        report.figure(BUILD, seconds);
        Ok(Self { searcher: index.reader()?.searcher(), title })
    }

    /// The ten best hits by BM25 that have all these words, with their stored fields, and the exact count.
    pub fn search(&self, words: &str) -> Result<(usize, Vec<TantivyDocument>)> {
        let having = |word| -> Box<dyn Query> {
            Box::new(TermQuery::new(Term::from_field_text(self.title, word), IndexRecordOption::WithFreqs))
        };
        let query = if words.contains(' ') {
            Box::new(BooleanQuery::intersection(words.split(' ').map(having).collect()))
        } else {
            having(words)
        };
        let (count, best) = self.searcher.search(&query, &(Count, TopDocs::with_limit(10).order_by_score()))?;
        Ok((count, best.into_iter().map(|(_, address)| self.searcher.doc(address)).collect::<tantivy::Result<_>>()?))
    }
}

/// The seconds that a bulk load of N-Triples takes.
pub fn load_graph(file: &Path) -> Result<f64> {
    let folder = tempfile::tempdir()?;
    timed(|| {
        let store = Store::open(folder.path())?;
        let mut loader = store.bulk_loader();
        loader.load_from_reader(RdfFormat::NTriples, BufReader::new(File::open(file)?))?;
        Ok(loader.commit()?)
    })
}
