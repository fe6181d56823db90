//! Finds where a gene or a variant's ID lies in a dataset, for the haplotype browser to go there.

use axum::Json;
use axum::extract::{Path, Query};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::genome::{Dataset, Detail, Position};
use crate::qc::variant_name;
use crate::server::app::ProjectApp;
use crate::server::problem::Reply;
use crate::server::work::Work;
use crate::store::{DatasetEntry, DatasetKind, DatasetQuery, RecordCursor};

/// An ID that more records than this share is no way to find one.
const MAX_VARIANTS: usize = 20;

#[derive(Deserialize)]
pub struct PlaceQuery {
    /// A gene's name or accession, or a variant's ID.
    named: String,
}

#[derive(Default, Serialize)]
pub struct NamedPlaces {
    genes: Vec<GenePlace>,
    /// The records that have the ID, as `CHROM:POS:REF:ALT`. They are looked for only if no gene has the name.
    variants: Vec<String>,
    /// Why each stored set of genes had no answer.
    misses: Vec<String>,
}

#[derive(Serialize)]
struct GenePlace {
    name: String,
    /// The stored set that puts it there.
    genes: String,
    /// The chromosome, as the dataset spells it.
    chromosome: String,
    first: Position,
    last: Position,
}

pub async fn places(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(PlaceQuery { named }): Query<PlaceQuery>,
) -> Reply<Json<NamedPlaces>> {
    work.run(move |turn| {
        let mut dataset = app.view(DatasetKind::WITH_RECORDS, &name, None, None)?.dataset;
        dataset.stop_on(&turn.interrupt);
        let mut places = NamedPlaces::default();
        for entry in app.store.entries(Some(DatasetKind::Genes), "", u32::MAX)? {
            if let Err(miss) = places.add_genes(&app, &entry, &dataset, &named) {
                places.misses.push(miss.to_string());
            }
        }
        if places.genes.is_empty() {
            let view = dataset.query(DatasetQuery { ids: Some(vec![named]), ..DatasetQuery::default() })?;
            for block in view.blocks(RecordCursor::default(), MAX_VARIANTS, Detail::Sites) {
                let block = block?;
                places.variants.extend(block.records.iter().map(|record| variant_name(block.chromosome, &record.site)));
            }
        }
        Ok(Json(places))
    })
    .await
}

impl NamedPlaces {
    fn add_genes(&mut self, app: &ProjectApp, entry: &DatasetEntry, dataset: &dyn Dataset, named: &str) -> Result<()> {
        let annotation = app.store.read_genes(entry)?.fitted_to(dataset)?;
        for gene in annotation.find(&[named])? {
            match gene.region.locate(dataset.chromosomes()) {
                Some(located) => self.genes.push(GenePlace {
                    name: gene.name.clone(),
                    genes: annotation.name.clone(),
                    chromosome: dataset.chromosomes()[located.chromosome].name.clone(),
                    first: located.span.first,
                    last: located.span.last,
                }),
                None => self
                    .misses
                    .push(format!("{} lies at {}, and that chromosome has no records here", gene.name, gene.region)),
            }
        }
        Ok(())
    }
}
