//! What each table of a problem file means.

use super::entry::Entry;
use super::folder::Folder;
use super::table::{Table, Variant};
use super::{Value, settings};
use crate::io::ArraySource;
use crate::problem::Place;
use crate::{
    Array, Boundary, Control, Covariance, Diffusion, Distribution, Error, Faces, Field, Grid, KarhunenLoeve, Mass,
    Objective, Problem, Result, Sampling, Settings, Side, Space, Transform,
};

/// Each table and its keys. Those of `[solver]` are the fields of [`Settings`].
#[rustfmt::skip]
pub(super) const TABLES: [(&str, &[&str]); 8] = [
    ("grid", &["cells", "lower", "upper", "region", "mass"]),
    ("equation", &["source", "reaction"]),
    ("boundary", &["type", "sides", "where", "value", "coefficient"]),
    ("diffusion", &[
        "kind", "formula", "mean", "variance", "correlation_length", "modes", "covariance",
        "file", "key", "order", "values", "weights", "anisotropy", "transform", "scale",
    ]),
    ("sampling", &["rule", "points", "samples", "seed", "degree", "distribution"]),
    ("objective", &["target", "region", "variance_weight", "risk", "level", "smoothing"]),
    ("control", &["cost", "type", "region", "sides", "where", "lower", "upper", "l1", "space", "stochastic"]),
    ("solver", &[]),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// By so many processes, where that is known.
    Solve(Option<usize>),
    Evaluate,
}

/// Reuses what has not changed since the `previous` problem.
pub(super) fn read(
    value: &Value,
    folder: &Folder,
    purpose: Purpose,
    previous: Option<&Problem>,
) -> Result<(Problem, Settings)> {
    let root = Table::new(&Entry::new("", value), &TABLES.map(|(name, _)| name))?;
    // Every key is checked before any array is read, so that a typing error shows at once.
    let settings = root.get("solver").map(settings::read).transpose()?.unwrap_or_default();
    let optional = |name: &str| root.get(name).map(|entry| open(name, entry)).transpose();
    let required = |name: &str| optional(name)?.ok_or_else(|| root.missing(name, &format!(": add a [{name}] table")));
    let (equation, sampling) = (optional("equation")?, optional("sampling")?);
    let (grid, diffusion) = (required("grid")?, required("diffusion")?);
    let (objective, control) = (required("objective")?, required("control")?);
    let boundaries = root.get("boundary").map_or(Ok(Vec::new()), boundary_tables)?;

    let reader = Reader::new(&grid, folder)?;
    let grid = reader.grid(&grid)?;
    let blank = match previous {
        Some(problem) => problem.to_builder().grid(grid).weights(None).source(0.0).reaction(0.0),
        None => Problem::builder(grid),
    };
    let mut builder = blank
        .shared_by(if let Purpose::Solve(processes) = purpose { processes } else { None })
        .sampling(sampling.as_ref().filter(|table| !table.entries.is_empty()).map(read_sampling).transpose()?)
        .boundaries(boundaries.iter().map(|table| reader.boundary(table)).collect::<Result<Vec<_>>>()?)
        .objective(reader.objective(&objective, purpose)?)
        .control(reader.control(&control)?);
    if let Some(table) = equation {
        builder = table
            .update("source", builder, |builder, entry| Ok(builder.source(reader.random(entry, Place::Nodes)?)))?;
        builder = table
            .update("reaction", builder, |builder, entry| Ok(builder.reaction(reader.random(entry, Place::Cells)?)))?;
    }
    let problem = builder.diffusion(reader.diffusion(&diffusion)?).build()?;
    // A file of weights is read against the number of samples, which is known only now.
    let weigh = |problem: Problem, entry: &Entry| {
        problem.to_builder().weights(reader.weights(entry, problem.samples())?).build()
    };
    Ok((diffusion.update("weights", problem, weigh)?, settings))
}

fn open<'a>(name: &str, entry: &Entry<'a>) -> Result<Table<'a>> {
    Table::new(entry, TABLES.iter().find(|(table, _)| *table == name).map_or(&[], |(_, keys)| keys))
}

/// A lone `[boundary]` table is a list of one.
fn boundary_tables<'a>(entry: &Entry<'a>) -> Result<Vec<Table<'a>>> {
    let values = if let Value::List(values) = entry.value { values } else { std::slice::from_ref(entry.value) };
    let tables = values.iter().enumerate();
    tables.map(|(index, value)| open("boundary", &Entry::new(format!("boundary[{index}]"), value))).collect()
}

fn read_sampling(table: &Table) -> Result<Sampling> {
    const RULES: [Variant; 4] = [
        ("gauss", &["points"]),
        ("monte-carlo", &["samples", "seed"]),
        ("sobol", &["samples", "seed"]),
        ("galerkin", &["degree"]),
    ];
    let seed = || table.get("seed").map_or(Ok(0), Entry::whole);
    let sampling = match table.variant("rule", &RULES, None)? {
        "gauss" => Sampling::gauss(table.required("points")?.whole()?),
        "monte-carlo" => Sampling::monte_carlo(table.required("samples")?.whole()?, seed()?),
        "sobol" => Sampling::sobol(table.required("samples")?.whole()?, seed()?),
        _ => Sampling::galerkin(table.required("degree")?.whole()?),
    };
    table.update(
        "distribution",
        sampling,
        |sampling, entry| Ok(sampling.distribution(entry.choice(Distribution::ALL)?)),
    )
}

fn read_faces(table: &Table) -> Result<Faces> {
    let sides = table.get("sides").map(|entry| entry.each(|side| side.choice(Side::ALL))).transpose()?;
    let faces = sides.as_deref().map_or(Faces::all(), Faces::sides);
    table.update("where", faces, |faces, entry| Ok(faces.only_where(entry.formula()?)))
}

/// Reads the tables that hold fields, whose files need the grid's shape and a folder.
struct Reader<'a> {
    cells: Grid,
    folder: &'a Folder,
}

impl<'a> Reader<'a> {
    fn new(grid: &Table, folder: &'a Folder) -> Result<Self> {
        let cells = Grid::new(&grid.required("cells")?.each(|count| count.whole())?);
        cells.validate()?;
        Ok(Self { cells, folder })
    }

    fn fixed(&self, entry: &Entry, place: Place) -> Result<Field> {
        entry.field(self.folder, &self.cells.shape(place), false)
    }

    fn random(&self, entry: &Entry, place: Place) -> Result<Field> {
        entry.field(self.folder, &self.cells.shape(place), true)
    }

    fn grid(&self, table: &Table) -> Result<Grid> {
        let corner =
            |key, default: &Vec<f64>| table.update(key, default.clone(), |_, entry| entry.per_axis(default.len()));
        let grid =
            self.cells.clone().bounds(&corner("lower", &self.cells.lower)?, &corner("upper", &self.cells.upper)?);
        let grid = table.update("mass", grid, |grid, entry| Ok(grid.mass(entry.choice(Mass::ALL)?)))?;
        table.update("region", grid, |grid, entry| Ok(grid.region(self.fixed(entry, Place::Cells)?)))
    }

    fn boundary(&self, table: &Table) -> Result<Boundary> {
        const TYPES: [Variant; 3] = [("dirichlet", &[]), ("neumann", &[]), ("robin", &["coefficient"])];
        let (kind, faces) = (table.variant("type", &TYPES, None)?, read_faces(table)?);
        let value = table.update("value", 0.0.into(), |_, entry| self.random(entry, Place::Nodes))?;
        Ok(match kind {
            "dirichlet" => Boundary::dirichlet(faces, value),
            "neumann" => Boundary::neumann(faces, value),
            _ => Boundary::robin(faces, table.get("coefficient").map_or(Ok(0.0), Entry::number)?, value),
        })
    }

    fn diffusion(&self, table: &Table) -> Result<Diffusion> {
        const EXPANSION: &[&str] = &["mean", "variance", "correlation_length", "modes", "covariance"];
        const KINDS: [Variant; 4] = [
            ("formula", &["formula"]),
            ("lognormal", EXPANSION),
            ("affine", EXPANSION),
            ("samples", &["file", "key", "order", "values", "weights"]),
        ];
        let mut part = match table.variant("kind", &KINDS, None)? {
            "formula" => Diffusion::formula(self.random(table.required("formula")?, Place::Cells)?),
            "lognormal" => Diffusion::lognormal(self.expansion(table)?),
            "affine" => Diffusion::affine(self.expansion(table)?),
            _ => Diffusion::samples(self.samples(table)?),
        };
        part =
            table.update("anisotropy", part, |part, entry| Ok(part.anisotropy(&entry.per_axis(self.cells.dim())?)))?;
        part = table.update("transform", part, |part, entry| Ok(part.transform(entry.choice(Transform::ALL)?)))?;
        table.update("scale", part, |part, entry| Ok(part.scale(entry.number()?)))
    }

    fn expansion(&self, table: &Table) -> Result<KarhunenLoeve> {
        let (variance, length) =
            (table.required("variance")?.number()?, table.required("correlation_length")?.number()?);
        let mut field = KarhunenLoeve::new(variance, length, table.required("modes")?.whole()?);
        field =
            table.update("covariance", field, |field, entry| Ok(field.covariance(entry.choice(Covariance::ALL)?)))?;
        table.update("mean", field, |field, entry| Ok(field.mean(self.fixed(entry, Place::Cells)?)))
    }

    fn samples(&self, table: &Table) -> Result<Array> {
        let shape = self.cells.shape(Place::Cells);
        match (table.get("values"), ["file", "key", "order"].into_iter().find_map(|key| table.get(key))) {
            (None, _) => table.array_file(self.folder, &shape, true),
            (Some(values), None) => values.array(self.folder, &shape, true),
            (Some(_), Some(other)) => Err(Error::unsupported(&other.key, "cannot be given with diffusion.values")),
        }
    }

    fn weights(&self, entry: &Entry, samples: usize) -> Result<Vec<f64>> {
        let weights = match entry.value {
            Value::Text(_) => {
                entry.read_files(self.folder, &ArraySource::new(entry.path(self.folder)?), &[samples], false)?
            }
            _ => entry.array(self.folder, &[samples], false)?,
        };
        match weights.shape() {
            [_] => weights.to_vec(),
            shape => Err(entry.invalid(format!("has shape {shape:?}, but one weight per sample needs [{samples}]"))),
        }
    }

    fn objective(&self, table: &Table, purpose: Purpose) -> Result<Objective> {
        let with_mean: &[&str] = if purpose == Purpose::Evaluate { &["level"] } else { &[] };
        let risk = table.variant("risk", &[("mean", with_mean), ("cvar", &["level", "smoothing"])], Some("mean"))?;
        let mut part = Objective::new(self.random(table.required("target")?, Place::Nodes)?);
        part = match table.get("level") {
            Some(level) if risk == "cvar" => part.cvar(level.number()?),
            None if risk == "cvar" => {
                return Err(table.missing("level", " with risk = \"cvar\"; for example level = 0.95"));
            }
            Some(level) => part.level(level.number()?),
            None => part,
        };
        part = table.update("smoothing", part, |part, entry| Ok(part.smoothing(entry.number()?)))?;
        part = table.update("variance_weight", part, |part, entry| Ok(part.variance_weight(entry.number()?)))?;
        table.update("region", part, |part, entry| Ok(part.region(self.fixed(entry, Place::Cells)?)))
    }

    fn control(&self, table: &Table) -> Result<Control> {
        const TYPES: [Variant; 3] =
            [("distributed", &["region"]), ("neumann", &["sides", "where"]), ("dirichlet", &["sides", "where"])];
        let cost = table.required("cost")?.number()?;
        let mut part = match table.variant("type", &TYPES, Some("distributed"))? {
            "distributed" => Control::distributed(cost),
            "neumann" => Control::neumann(read_faces(table)?, cost),
            _ => Control::dirichlet(read_faces(table)?, cost),
        };
        part = table.update("region", part, |part, entry| Ok(part.region(self.fixed(entry, Place::Cells)?)))?;
        part = table.update("lower", part, |part, entry| Ok(part.lower(self.fixed(entry, Place::Nodes)?)))?;
        part = table.update("upper", part, |part, entry| Ok(part.upper(self.fixed(entry, Place::Nodes)?)))?;
        part = table.update("l1", part, |part, entry| Ok(part.l1(entry.number()?)))?;
        part = table.update("space", part, |part, entry| Ok(part.space(entry.choice(Space::ALL)?)))?;
        table.update("stochastic", part, |part, entry| Ok(part.stochastic(entry.boolean()?)))
    }
}
