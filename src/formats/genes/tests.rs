//! Annotations in the shapes in which their publishers write them. In the pictures, `|` stands for a tab.

use proptest::prelude::*;

use super::{print_bed, read_genes};
use crate::error::Result;
use crate::formats::testing::{input, spool, vcf};
use crate::genome::{Dataset, Gene, GeneSet, Span};

const ENSEMBL_GFF3: &str = "##gff-version 3
##sequence-region   7 1 159345973
#!genome-build Genome Reference Consortium GRCh38.p14
7|GRCh38|chromosome|1|159345973|.|.|.|ID=chromosome:7;Alias=CM000669.2,chr7
###
7|.|biological_region|50|60|0.999|+|.|logic_name=eponine
7|havana|gene|100|900|.|+|.|ID=gene:ENSG01;Name=CFTR;description=a 5\" end [Source:HGNC%3BAcc:1];gene_id=ENSG01
7|havana|mRNA|100|800|.|+|.|ID=transcript:ENST01;Parent=gene:ENSG01;Name=CFTR-201;transcript_id=ENST01
7|havana|exon|100|200|.|+|.|Parent=transcript:ENST01;Name=ENSE01
7|havana|ncRNA_gene|2000|2100|.|-|.|ID=gene:ENSG02;Name=MIR1;gene_id=ENSG02
##FASTA
>7
ACGT
";

const GENCODE_GFF3: &str = "##gff-version 3
#description: evidence-based annotation of the human genome (GRCh38), version 44 (Ensembl 110)
chr7|HAVANA|gene|100|900|.|+|.|ID=ENSG01.16;gene_id=ENSG01.16;gene_name=CFTR;level=2
chr7|HAVANA|transcript|100|800|.|+|.|ID=ENST01.1;Parent=ENSG01.16;gene_id=ENSG01.16;transcript_id=ENST01.1;gene_name=CFTR
chr7|HAVANA|gene|2000|2100|.|-|.|ID=ENSG02.1;gene_id=ENSG02.1;gene_name=MIR1
";

const GENCODE_GTF: &str = r#"##description: annotation of the human genome (GRCh38), version 44, mapped to GRCh37 with gencode-backmap
chr7|HAVANA|exon|100|200|.|+|.|gene_id "ENSG01.16_8"; transcript_id "ENST01.1"; gene_name "CFTR"; exon_number 1;
chr7|HAVANA|gene|100|900|.|+|.|gene_id "ENSG01.16_8"; level 2; gene_name "CFTR"; tag "a"; tag "b";
chr7|HAVANA|gene|2000|2100|.|-|.|gene_id "ENSG02.1"; gene_name "MIR1";
"#;

const REFSEQ_GFF3: &str = "##gff-version 3
NC_000073.7|RefSeq|region|1|144995196|.|+|.|ID=NC_000073.7:1..144995196;Name=7;chromosome=7;genome=chromosome
NC_000073.7|BestRefSeq%2CGnomon|gene|100|900|.|+|.|ID=gene-CFTR;Name=CFTR;gene=CFTR;gene_synonym=ABCC7,MRP7
NC_000073.7|BestRefSeq|mRNA|100|800|.|+|.|ID=rna-NM_1.4;Parent=gene-CFTR;Name=NM_1.4;gene=CFTR;transcript_id=NM_1.4
NC_000073.7|RefSeqFE|enhancer|1200|1300|.|+|.|ID=id-GeneID:5;gene=CFTR
NC_000073.7|Curated Genomic|pseudogene|2000|2100|.|-|.|ID=gene-MIR1;Name=MIR1;gene=MIR1
NT_1.1|RefSeq|region|1|5000|.|+|.|ID=NT_1.1:1..5000;Name=7;chromosome=7;genome=genomic
";

const REFSEQ_GTF: &str = r#"#gtf-version 2.2
NC_000007.14|BestRefSeq|gene|100|900|.|+|.|gene_id "CFTR"; transcript_id ""; note "x; gene y"; gene "CFTR"; gene_synonym "ABCC7";
NC_000007.14|BestRefSeq|exon|100|200|.|+|.|gene_id "CFTR"; transcript_id "NM_1.4"; gene "CFTR";
NC_000007.14|BestRefSeq|gene|2000|2100|.|-|.|gene_id "MIR1"; transcript_id ""; gene "MIR1";
"#;

const UCSC_GTF: &str = r#"track name=genes
chr7|hg38_refGene|exon|100|200|0.000000|+|.|gene_id "CFTR"; transcript_id "NM_1";
chr7|hg38_refGene|exon|700|800|0.000000|+|.|gene_id "CFTR"; transcript_id "NM_1";
chr7|hg38_refGene|exon|750|900|0.000000|+|.|gene_id "CFTR"; transcript_id "NM_2";
chr7|hg38_refGene|exon|2000|2100|0.000000|-|.|gene_id "MIR1"; transcript_id "NR_3";
"#;

const UCSC_BED: &str = "chr7|99|900|CFTR|0|+|150|850|0|2,|101,201,|0,600,\nchr7|1999|2100|MIR1|0|-|0|0|0|1,|101,|0,\n";

fn read(picture: &str) -> Result<GeneSet> {
    read_genes(input(picture.replace('|', "\t")))
}

fn shown<'a>(genes: impl IntoIterator<Item = &'a Gene>) -> Vec<String> {
    let show = |gene: &Gene| {
        let parts: Vec<String> = gene.parts.iter().map(|part| format!("{}-{}", part.first, part.last)).collect();
        format!("{} {}", gene.name, parts.join(" "))
    };
    genes.into_iter().map(show).collect()
}

#[test]
fn every_publisher_gives_the_same_genes_on_the_datasets_chromosome() {
    let dataset = spool(vcf("7 150 A C GT 0|1"));
    for picture in [ENSEMBL_GFF3, GENCODE_GFF3, GENCODE_GTF, REFSEQ_GFF3, REFSEQ_GTF, UCSC_GTF, UCSC_BED] {
        let set = read(picture).unwrap().fitted_to(&dataset).unwrap();
        assert_eq!(shown(&set.genes), ["CFTR 100-900", "MIR1 2000-2100"], "{picture}");
        assert!(set.genes[0].region.locate(dataset.chromosomes()).is_some(), "{picture}");
        assert_eq!(shown(&read(&print_bed(&set.genes)).unwrap().genes), shown(&set.genes));
    }
}

#[test]
fn a_copy_from_a_screen_or_a_spreadsheet_gives_the_same_genes() {
    for picture in [
        "7   x  gene 100 900 . + . gene_id \"G1\"; gene_name \"CFTR\";\r\n",
        "Our genes\nseqid|source|type|start|end|score|strand|phase|attributes\n7|x|gene|100|900|.|+|.|Name=CFTR\n",
        "7|x|gene|100|900|.|+|.|\"gene_id \"\"G1\"\"; gene_name \"\"CFTR\"\";\"\n",
        "7|x|mRNA|100|900|.|+|.|ID=NM_1;geneID=G1;gene_name=CFTR\n7|x|exon|100|200|.|+|.|Parent=NM_1\n",
    ] {
        assert_eq!(shown(&read(picture).unwrap().genes), ["CFTR 100-900"], "{picture}");
    }
}

#[test]
fn the_copies_of_a_gene_do_not_cover_what_lies_between_them() {
    let set = read(
        r#"X|refGene|transcript|100|200|.|+|.|gene_id "A"; transcript_id "NR_1"; gene_name "A";
X|refGene|transcript|9000|9100|.|+|.|gene_id "A"; transcript_id "NR_1_2"; gene_name "A";
Y|refGene|transcript|300|400|.|+|.|gene_id "A"; transcript_id "NR_1"; gene_name "A";"#,
    );
    assert_eq!(shown(set.unwrap().find(&["A"]).unwrap()), ["A 100-200 9000-9100", "A 300-400"]);
}

#[test]
fn a_gene_is_found_by_name_or_accession_and_never_guessed() {
    let set = read(GENCODE_GTF).unwrap();
    for name in ["CFTR", "cftr", "ENSG01.16_8", "ENSG01"] {
        assert_eq!(shown(set.find(&[name, "CFTR"]).unwrap()), ["CFTR 100-900"], "{name}");
    }
    assert!(set.find(&["CFT"]).unwrap_err().to_string().contains("none named 'CFT'"));
    assert!(read(REFSEQ_GFF3).unwrap().find(&["MRP7"]).unwrap_err().to_string().ends_with("another name for CFTR"));

    let alike = read("7|0|5|AC1.1\n7|10|15|AC1.2\n7|20|25|Dl\n7|30|35|dl\n7|40|45|a%2Cb\n").unwrap();
    assert_eq!(shown(alike.find(&["dl", "AC1.2"]).unwrap()), ["dl 31-35", "AC1.2 11-15"]);
    assert!(alike.find(&["AC1"]).unwrap_err().to_string().contains("could be any of AC1.1, AC1.2"));
    assert!(alike.find(&["DL"]).is_err() && alike.find(&["AC1.3"]).is_err() && alike.find(&[""]).is_err());
    assert_eq!(read("7|x|gene|1|2|.|+|.|Name=a%2Cb%09%").unwrap().genes[0].name, "a,b%09%");
}

#[test]
fn genes_of_another_build_are_refused() {
    let on_grch37 = spool(vcf("7 150 A C GT 0|1").replace("#CHROM", "##contig=<ID=7,length=159138663>\n#CHROM"));
    for picture in [ENSEMBL_GFF3, GENCODE_GFF3, UCSC_GTF] {
        let error = read(picture).unwrap().fitted_to(&on_grch37).unwrap_err();
        assert!(error.to_string().contains("are of GRCh38, and 'test' is of GRCh37"), "{error}");
    }
    assert!(read(GENCODE_GTF).unwrap().fitted_to(&on_grch37).is_ok());
}

#[test]
fn a_bad_row_is_named() {
    let error = |row: &str| read(&format!("{GENCODE_GFF3}{row}")).unwrap_err().to_string();
    assert!(error("chr7|HAVANA|gene|30").starts_with("test, line 6: a row of GFF3 or GTF needs nine columns"));
    assert!(error("chr7|HAVANA|gene|30|20|.|+|.|ID=a").starts_with("test, line 6: the start must be from 1 up"));
    assert!(error("chr7|HAVANA|gene|1.2E+06|2000000|.|+|.|ID=a").contains("may have been rounded"));
    assert!(read("##gff-version 3\n").unwrap_err().to_string().contains("no rows of genes"));
}

proptest! {
    #[test]
    fn a_garbled_annotation_is_refused_or_gives_sound_genes(
        picture in prop::sample::select(vec![ENSEMBL_GFF3, GENCODE_GTF, REFSEQ_GFF3, REFSEQ_GTF, UCSC_GTF, UCSC_BED]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..8usize, "[|\\n \";=,.%#>0-9aé]{0,3}"), 1..6),
    ) {
        let mut characters: Vec<char> = picture.chars().collect();
        for (place, length, text) in edits {
            let start = place.index(characters.len());
            characters.splice(start..characters.len().min(start + length), text.chars());
        }
        let Ok(set) = read(&String::from_iter(characters)) else { return Ok(()) };
        for gene in &set.genes {
            let hull = gene.parts.iter().copied().reduce(Span::hull);
            prop_assert_eq!(hull, Some(Span::new(gene.region.first, gene.region.last)));
            prop_assert!(set.find(&[&gene.name]).unwrap().contains(&gene));
        }
    }
}
