//! Tables of people in every layout, and tables of something else.

use super::*;
use crate::formats::testing::input;
use crate::genome::{Person, Sex};

fn trios(text: &str) -> Result<Vec<String>> {
    let people = parse_pedigree("p", text, &mut PedigreeFile::default())?.people;
    let name = |parent: Option<usize>| parent.map_or("-", |index| &people[index].id);
    let children = people.iter().filter(|person| person.parents != [None; 2]);
    let describe = |child: &Person| format!("{} {} {}", child.id, name(child.parents[0]), name(child.parents[1]));
    Ok(children.map(describe).collect())
}

#[test]
fn every_layout_gives_the_same_families() {
    for text in [
        "F1 A 0 0 1 -9\nF1 C A B 2 -9\nF2 D 0 B 1 -9\n",
        "F1 C\tA B\t2 -9\r\nF2 D\t0 B\t1 -9\r\n",
        "C A B\n\nD NA B",
        "C\tA\tB\nD\t\tB\n",
        "#IID PAT MAT SEX\nC A B 2\nD 0 B 1\n",
        "Our trios;;\nMother ID;Child ID;Father ID\n\"B\";\"C\";\"A\"\nB;D;\n;;\n",
        "child,father,mother,note\nC,A,B,\"first, of two\"\nD,.,B,\nD,.,B,again\n",
    ] {
        assert_eq!(trios(text).unwrap(), ["C A B", "D - B"], "{text}");
    }
    assert_eq!(trios("child father mother\n").unwrap(), ["child father mother"]);
}

#[test]
fn a_header_without_rows_names_nobody() {
    for text in ["FID IID PAT MAT SEX\n", "child,father,mother,sex\n", "# ours\nSample ID;Father ID;Mother ID\n"] {
        let (pedigree, file) = read_pedigree(input(text)).unwrap();
        assert!(pedigree.people.is_empty(), "{text}");
        assert!(file.warnings[0].contains("the pedigree has nobody"), "{text}: {:?}", file.warnings);
    }
    assert!(warnings("child father mother\n")[0].contains("is taken for a child and its parents"));
    for text in ["F child father mother 1 -9\n", "#child father mother\nkid dad mum\n"] {
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}

#[test]
fn names_that_repeat_across_families_stay_in_their_own() {
    let people = read_pedigree(input("X 1 0 0 1 0\nY 1 0 0 1 0\nY 3 1 0 1 0\nX 3 1 0 1 0")).unwrap().0.people;
    assert_eq!([people[2].parents, people[3].parents], [[Some(1), None], [Some(0), None]]);
}

#[test]
fn mistakes_are_named() {
    let error = |text| trios(text).unwrap_err().to_string();
    assert!(
        error("A B 0\nB C 0\nC A 0").contains("cycle: A is their own ancestor (A, child of B, child of C, child of A)")
    );
    assert!(error("C A B\nC A D").starts_with("p, line 2: C has other parents on line 1"));
    assert!(error("F C A B 1 0\nF D A").starts_with("p, line 2: 3 columns where 4 are needed"));
    assert!(error("# nothing\n").contains("no rows"));
}

fn warnings(text: &str) -> Vec<String> {
    read_pedigree(input(text)).unwrap().1.warnings
}

fn sexes(text: &str, samples: [&str; 2]) -> Vec<Option<Sex>> {
    read_pedigree(input(text)).unwrap().0.sexes(&samples.map(str::to_owned))
}

#[test]
fn other_columns_and_other_orders_give_the_same_families_without_a_warning() {
    for text in [
        "C1 A1 B1 1\nC2 A2 B2 2\n",
        "C1 A1 B1 M 2\nC2 A2 B2 F 1\n",
        "C1 male A1 B1\nC2 female A2 B2\n",
        "F1 C1 1 A1 B1\nF2 C2 2 A2 B2\n",
        "A1 0 0 2001\nB1 0 0 2002\nC1 A1 B1 2010\nC2 A2 B2 2011\n",
        "0 0 A1\n0 0 B1\nA1 B1 C1\nA2 B2 C2\n",
        "Female parent,Male parent,Progeny name\nB1,A1,C1\nB2,A2,C2\n",
        "ID,Sample,Sire,Dam\n7,A1,,\n8,C1,A1,B1\n9,C2,A2,B2\n",
        "#,child,father,mother\n1,C1,A1,B1\n2,C2,A2,B2\n",
        "\"child\" \"father\" \"mother\"\n\"1\" \"C1\" \"A1\" \"B1\"\n\"2\" \"C2\" \"A2\" \"B2\"\n",
        "Parents,Parents,Animal\nmother,father,child\nB1,A1,C1\nB2,A2,C2\n",
        "ID_1 ID_2 missing father mother sex\n0 0 0 D D D\nF C1 0 A1 B1 1\nF C2 0 A2 B2 2\n",
        "child,father,mother,note\nC1,A1,B1,\"twin,\nborn first\"\nC2,A2,B2,\nA1,unknown,NaN,\n",
        "C1 A1 B1\r\u{feff}C2 A2 B2\0\n",
    ] {
        assert_eq!(trios(text).unwrap(), ["C1 A1 B1", "C2 A2 B2"], "{text}");
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
    assert_eq!(trios("id,sire,dam\n1,,\n3,1.0,2.0\n").unwrap(), ["3 1 2"]);
    assert_eq!(trios("1 0 0 1\n2 0 0 2\n3 1 2 1\n").unwrap(), ["3 1 2"]);
    assert_eq!(trios("dam,id,sire\n0,sire,0\ndam,calf,sire\n").unwrap(), ["calf sire dam"]);
    assert_eq!(trios("F kid dad mum 1 -9\nF dad 0 0 1 -9\n").unwrap(), ["kid dad mum"]);
}

#[test]
fn a_guess_that_the_cells_cannot_confirm_gets_a_warning() {
    for text in [
        "C1 A1 B1 CEU\nC2 A2 B2 CEU\nC3 A3 B3 YRI\n",
        "child,father,mothr\nC1,A1,B1\nC2,A2,B2\nC3,A3,B3\n",
        "FID IID X Y SEX\nF C1 A1 B1 1\nF C2 A2 B2 1\nF C3 A3 B3 2\nF A1 0 0 1\n",
    ] {
        assert_eq!(trios(text).unwrap(), ["C1 A1 B1", "C2 A2 B2", "C3 A3 B3"], "{text}");
        assert!(warnings(text)[0].contains("columns are taken for"), "{text}");
    }
}

#[test]
fn names_that_look_like_sexes_stay_parents() {
    for (text, trio) in [
        ("3 1 2\n4 1 2\n", "3 1 2"),
        ("1 0 0\n2 0 0\n3 1 2\n", "3 1 2"),
        ("C F M\n", "C F M"),
        ("K1 D M\nK2 D M\n", "K1 D M"),
        ("10 3 1 2 1 -9\n11 3 1 2 2 -9\n", "3 1 2"),
        ("1 1 0 0 1 1\n1 2 0 0 2 1\n1 3 1 2 1 2\n", "3 1 2"),
    ] {
        assert_eq!(trios(text).unwrap()[0], trio, "{text}");
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}

#[test]
fn a_table_of_sexes_has_no_parents() {
    for text in [
        "S1 S1 1\nS2 S2 2\n",
        "F S1 1\nF S2 2\n",
        "1 S1 1\n2 S2 2\n",
        "0\tS1\tM\n0\tS2\tF\n",
        "F1 S1\t1\nF2 S2\t2\n",
        "S1 M\nS2 F\n",
        "S1;1.0\nS2;2.0\nS3;\n",
        "S1 male GBR\nS2 female FIN\n",
        "sample,sex\nS1,male\nS2,Female\n",
        "Sex (1=M)\tSample ID\n1\tS1\n2\tS2\n",
        "#IID\tSEX\nS1\t1\nS2\t2\n",
        "FID IID SEX\nS1 S1 1\nS2 S2 2\n",
        "sample\tpop\tsuper_pop\tgender\t\t\nS1\tGBR\tEUR\tmale\nS2\tFIN\tEUR\tfemale\n",
    ] {
        assert_eq!(sexes(text, ["S1", "S2"]), [Some(Sex::Male), Some(Sex::Female)], "{text}");
        assert_eq!(trios(text).unwrap(), [""; 0], "{text}");
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}

#[test]
fn a_value_that_is_not_understood_gets_a_warning() {
    for (text, doubt) in [
        ("F A 0 0 1 -9\nF B 0 0 fem 1\n", "sexes are not understood, and count as unknown: 'fem' on line 2"),
        ("sample,sex\nA,0\nB,1\nC,0\n", "only 0 and 1"),
        ("sample,sex\nA,M\nB,F\nA,F\n", "A has another sex on line 4"),
        ("F A 0 0 2 -9\nF B 0 0 1 -9\nF C A B 1 -9\n", "a female father or a male mother: A, B"),
        ("C A B\n#N/A A B\n", "a spreadsheet's error are left out: line 2"),
        ("Tier Bulle Kuh\nC1 A1 B1\nC2 A2 B2\n", "line 1 looks like a header"),
    ] {
        let warnings = warnings(text);
        assert!(warnings.len() == 1 && warnings[0].contains(doubt), "{text}: {warnings:?}");
    }
}

/// These were stored as pedigrees without a word by version 0.1.0, so they must still be read.
#[test]
fn a_table_of_something_else_is_read_with_a_warning() {
    for text in [
        "item,price,stock\napple,1.20,30\npear,0.90,12\n",
        "apple,1.20,2\npear,0.90,1\n",
        "1 rs1 0 61795 T G\n2 rs2 0 63231 A C\n",
        "Widget\t$4.99\t12\nGadget\t$7.50\t3\n",
        "1001;Widget;4,99\n1002;Gadget;7,50\n",
        "20 rs1 0 61795 T G\n20 rs2 0 63231 A C\n",
        "20 rs1 0.1 61795\n20 rs2 0.2 63231\n",
        "chr1 100 200 CFTR\nchr1 300 400 BRCA2\n",
        "sample population superpopulation\nHG00096 GBR EUR\nHG00097 GBR EUR\n",
    ] {
        let warnings = warnings(text);
        assert!(warnings.iter().any(|warning| warning.contains("a pedigree")), "{text}: {warnings:?}");
    }
}

#[test]
fn a_mistake_in_the_usual_layout_is_not_taken_for_another_layout() {
    for text in [
        "F A 0 0 1 -9\nF B 0 0 2 -9\nF C A B 1 -9\nF C A 0 1 -9\n",
        "1 1 0 0 1 1\n1 2 0 0 2 1\n1 3 1 2 1 1\n1 3 1 0 1 1\n",
        "C A B\n0 D E\n",
        "A B C\nB A D\n",
        "A B\nC D\n",
    ] {
        assert!(trios(text).is_err(), "{text}");
    }
}
