//! For every route of the server, some requests that reach for a project's data. A new route must be added here.

use super::*;

/// The scopes, each of which includes those before it.
pub const SCOPES: [&str; 3] = ["read", "write", "admin"];

/// A request to one route.
pub struct Probe {
    /// The method and the path, with its query string.
    pub request: String,
    pub body: Vec<u8>,
    /// The least scope that may ask, as an index in [`SCOPES`].
    pub scope: usize,
    /// The status that the project which has the data gets. It shows that the request would reach the data.
    pub owner_gets: &'static [u16],
    /// The status that any other project gets, if its scope is enough.
    pub stranger_gets: u16,
}

/// What the requests name. The owner has a dataset `secret-COLLECTION` in each collection, a token `secret-token`, and
/// these jobs. Every project has a cohort `ours`.
pub struct Targets<'a> {
    pub succeeded_job: &'a str,
    pub paused_job: &'a str,
    /// Gives a file that a collection takes.
    pub file_for: &'a dyn Fn(&str) -> Vec<u8>,
}

const READ: usize = 0;
const WRITE: usize = 1;
const ADMIN: usize = 2;

const GENOTYPE: &str = r#"{"genotypes": [{"chrom": "7", "pos": 3000000, "ref": "G", "alt": "A", "gt": "0/1"}]}"#;

/// The keys by which a job or a query names its inputs, each with the collection that such an input is in.
const INPUT_KEYS: [(&str, &str); 12] = [
    ("cohort", "cohorts"),
    ("panel", "panels"),
    ("map", "maps"),
    ("chain", "chains"),
    ("reads", "reads"),
    ("fasta", "genomes"),
    ("sites", "panels"),
    ("pedigree", "pedigrees"),
    ("genes", "genes"),
    ("samples_file", "lists"),
    ("exclude_samples_file", "lists"),
    ("exclude_variants_file", "lists"),
];

/// The collections of datasets, which are those that take an upload.
pub fn collections(schema: &Value) -> Vec<String> {
    let takes_upload = |item: &Value| item["post"]["requestBody"]["content"].get("application/octet-stream").is_some();
    let paths = schema["paths"].as_object().unwrap().iter();
    paths.filter(|(_, item)| takes_upload(item)).map(|(path, _)| path["/v1/".len()..].to_owned()).collect()
}

/// Each operation of the schema, and each route that the server's source adds outside it, as a method and a path.
pub fn all_routes(schema: &Value) -> Vec<String> {
    let mut routes = Vec::new();
    for (path, operations) in schema["paths"].as_object().unwrap() {
        routes.extend(operations.as_object().unwrap().keys().map(|method| format!("{} {path}", method.to_uppercase())));
    }
    add_routes_in_source(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/server"), &mut routes);
    routes
}

fn add_routes_in_source(path: &Path, routes: &mut Vec<String>) {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().for_each(|entry| add_routes_in_source(&entry.unwrap().path(), routes));
    }
    for call in fs::read_to_string(path).unwrap().split(".route(").skip(1) {
        let route = call.split('"').nth(1).unwrap();
        let method = call.split("routing::").nth(1).and_then(|rest| rest.split('(').next()).unwrap();
        routes.push(format!("{} {route}", method.to_uppercase()));
    }
}

impl Probe {
    /// A request that names something of the owner's, which is not there for a stranger.
    fn naming(request: impl Into<String>, scope: usize, owner_gets: &'static [u16]) -> Self {
        Self { request: request.into(), body: Vec::new(), scope, owner_gets, stranger_gets: 404 }
    }

    /// A request that anyone may make, and whose answer must hold nothing of another project.
    fn open(request: impl Into<String>, scope: usize) -> Self {
        Self { stranger_gets: 200, ..Self::naming(request, scope, &[200]) }
    }

    fn with_body(self, body: impl AsRef<[u8]>) -> Self {
        Self { body: body.as_ref().to_vec(), ..self }
    }

    /// A stranger may take the name that the owner has, and the owner may not take it again.
    fn taking_a_name(request: impl Into<String>, scope: usize) -> Self {
        Self { stranger_gets: 201, ..Self::naming(request, scope, &[409]) }
    }
}

/// The requests for one route, or `None` if the route is not known here.
pub fn probes(schema: &Value, route: &str, targets: &Targets) -> Option<Vec<Probe>> {
    let (method, path) = route.split_once(' ')?;
    let collection = path.strip_prefix("/v1/").and_then(|rest| rest.split('/').next()).unwrap_or_default();
    if collections(schema).iter().any(|known| known == collection) {
        let parameters = schema["paths"][path][method.to_lowercase()]["parameters"].as_array();
        let parameters: Vec<&str> = parameters.into_iter().flatten().filter_map(|item| item["name"].as_str()).collect();
        return dataset_probes(&parameters, method, collection, &path["/v1/".len() + collection.len()..], targets);
    }
    let succeeded = route.replace("{id}", targets.succeeded_job);
    let paused = route.replace("{id}", targets.paused_job);
    let reading_each = |endings: &[&str]| {
        let requests = ["secret-cohorts", "secret-panels"].map(|name| route.replace("{name}", name));
        requests.iter().flat_map(|request| reading(request, endings)).collect::<Vec<_>>()
    };
    Some(match route {
        "GET /" | "GET /docs" | "GET /healthz" | "GET /openapi.json" | "GET /htsget/variants/service-info" => {
            vec![Probe::open(route, READ)]
        }
        "GET /static/{*path}" => vec![Probe::open("GET /static/app.js", READ)],
        "GET /static/swagger/{name}" => vec![Probe::open("GET /static/swagger/swagger-ui.css", READ)],
        "GET /metrics" | "GET /ui/caller" | "GET /ui/menu" | "GET /ui/likelihoods" => vec![Probe::open(route, READ)],
        "GET /v1/usage" | "GET /v1/tokens" => vec![Probe::open(route, ADMIN)],
        "POST /v1/tokens" => vec![Probe::taking_a_name(route, ADMIN).with_body(r#"{"name": "secret-token"}"#)],
        "POST /v1/tokens/{name}/rotate" => vec![Probe::naming(route.replace("{name}", "secret-token"), ADMIN, &[200])],
        "DELETE /v1/tokens/{name}" => vec![Probe::naming(route.replace("{name}", "secret-token"), ADMIN, &[204])],

        "GET /v1/files/{name}" => reading_each(&[".vcf", ".bcf", ".bcf.csi", ".vcf.gz.tbi"]),
        "GET /htsget/variants/{name}" | "GET /ui/outline/{name}" | "GET /ui/samples/{name}" => reading_each(&[""]),
        "POST /htsget/variants/{name}" => reading_each(&[""]).into_iter().map(|probe| probe.with_body("{}")).collect(),
        "GET /htsget/blocks/{name}" => reading_each(&["?format=VCF", "?format=BCF&region=7"]),
        "GET /ui/dataset/{name}" => reading_each(&[""]),
        "GET /ui/places/{name}" => reading_each(&["?named=rs1"]),
        "GET /ui/picture/{name}" => reading_each(&["?region=7&at=1&columns=9&bands=9"]),

        "GET /v1/jobs" => {
            let filters = [
                "",
                "?state=paused",
                "?label=secret",
                "?cohort=secret-cohorts",
                "?search=secret",
                "?dataset=secret-cohorts",
            ];
            filters.map(|filter| Probe::open(format!("{route}{filter}"), READ)).into()
        }
        "POST /v1/jobs" | "POST /v1/jobs/estimate" => job_input_probes(schema, route),
        "GET /v1/jobs/{id}" => [succeeded, paused].map(|request| Probe::naming(request, READ, &[200])).into(),
        "GET /v1/jobs/{id}/events" | "GET /v1/jobs/{id}/result.tbi" => reading(&succeeded, &[""]),
        "GET /v1/jobs/{id}/result" => reading(&succeeded, &["", "?format=tsv"]),
        "GET /v1/jobs/{id}/result.csi" => reading(&succeeded, &["?format=bcf"]),
        "GET /v1/jobs/{id}/report" => {
            reading(&succeeded, &["", "?format=html", "?format=samples.tsv", "?format=variants.tsv"])
        }
        // It answers null for a job that is not there.
        "GET /ui/result/{id}" => vec![Probe::open(succeeded, READ)],
        "POST /v1/jobs/{id}/cancel" => vec![Probe::naming(paused, WRITE, &[200])],
        // The owner has cancelled the job by then.
        "POST /v1/jobs/{id}/pause" | "POST /v1/jobs/{id}/resume" => vec![Probe::naming(paused, WRITE, &[409])],
        "DELETE /v1/jobs/{id}" => vec![Probe::naming(succeeded, WRITE, &[204])],
        _ => return None,
    })
}

fn reading(request: &str, endings: &[&str]) -> Vec<Probe> {
    endings.iter().map(|ending| Probe::naming(format!("{request}{ending}"), READ, &[200])).collect()
}

/// The requests for a route of a collection. `rest` is what follows the collection in the route's path.
fn dataset_probes(
    parameters: &[&str],
    method: &str,
    collection: &str,
    rest: &str,
    targets: &Targets,
) -> Option<Vec<Probe>> {
    let on = |name: &str| format!("{method} /v1/{collection}{}", rest.replace("{name}", name));
    let name = format!("secret-{collection}");
    let secret = on(&name);
    // A stranger's own cohort is also asked, with each other dataset that the route can name being the owner's.
    let with_inputs = |query: &str| {
        let mut probes = reading(&secret, &[query]);
        for (key, input) in INPUT_KEYS.iter().filter(|(key, _)| collection == "cohorts" && parameters.contains(key)) {
            let query = if *key == "genes" { query.replace("region=7", "gene=CFTR") } else { query.to_owned() };
            probes.extend(reading(&on("ours"), &[&format!("{query}&{key}=secret-{input}")]));
        }
        probes
    };
    Some(match (method, rest) {
        ("GET", "") => vec![Probe::open(&secret, READ), Probe::open(format!("{secret}?search=secret"), READ)],
        ("POST", "") => {
            let file = (targets.file_for)(collection);
            let mut probes = vec![Probe::taking_a_name(format!("{secret}?name={name}"), WRITE).with_body(&file)];
            if collection == "panels" {
                let with_map = format!("{secret}?name=copy&map=secret-maps");
                probes.push(Probe::naming(with_map, WRITE, &[201]).with_body(&file));
                probes.push(Probe::taking_a_name(format!("{secret}?name=secret-output"), WRITE).with_body(&file));
            }
            probes
        }
        ("GET", "/{name}") => reading(&secret, &[""]),
        ("PATCH", "/{name}") => vec![Probe::naming(secret, ADMIN, &[200]).with_body(r#"{"shared": true}"#)],
        ("DELETE", "/{name}") => vec![Probe::naming(secret, WRITE, &[204])],
        ("GET", "/{name}/haplotypes") => {
            ["?region=7", "?region=7&format=bcf"].into_iter().flat_map(with_inputs).collect()
        }
        ("POST", "/{name}/haplotypes") => {
            let mut probes = vec![Probe::naming(secret, READ, &[200]).with_body(r#"{"region": "7"}"#)];
            if collection == "cohorts" {
                let by_gene = r#"{"gene": "CFTR", "genes": "secret-genes"}"#;
                probes.push(Probe::naming(on("ours"), READ, &[200]).with_body(by_gene));
            }
            probes
        }
        ("GET", "/{name}/frequencies") => with_inputs("?region=7"),
        ("GET", "/{name}/matches") => with_inputs("?sample=Ada&region=7"),
        ("GET", "/{name}/compound-hets") => with_inputs("?region=7"),
        ("POST", "/{name}/phase") => vec![Probe::naming(secret, WRITE, &[200]).with_body(GENOTYPE)],
        _ => return None,
    })
}

/// A job on the stranger's own cohort for each input that a job can have, with the owner's dataset as that input.
fn job_input_probes(schema: &Value, route: &str) -> Vec<Probe> {
    let keys = schema["components"]["schemas"]["JobDatasets"]["properties"].as_object().unwrap().keys();
    let probe = |key: &String| {
        let known = INPUT_KEYS.iter().find(|(known_key, _)| known_key == key);
        let (_, collection) = known.unwrap_or_else(|| panic!("a job's input '{key}' is not in INPUT_KEYS"));
        let mut request = with_setting(tiny_job("ours"), key, format!("secret-{collection}"));
        if key == "fasta" {
            request["panel"] = json!("ours");
        }
        // The owner's datasets are all found, though some do not suit the cohort.
        Probe::naming(route, WRITE, &[200, 202, 400, 422]).with_body(request.to_string())
    };
    keys.filter(|key| *key != "output").map(probe).collect()
}
