//! NetCDF, classic or NetCDF-4, whose dimensions have names and coordinates.

use hdf5_reader::storage::DynStorage;
use netcdf_reader::{NcDimension, NcFile, NcGroup, NcType, NcVariable};

use crate::base::error::Result;
use crate::io::arrays::binary::library::{check_size, failure, guarded, lengths, storage};
use crate::io::arrays::content::Content;
use crate::io::arrays::dense;
use crate::io::arrays::fields::{Fields, Unsorted};
use crate::io::arrays::found::Found;
use crate::io::arrays::reorder::strides;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::shape;
use crate::io::arrays::shape::{Writer, squeezed};
use crate::io::arrays::source::Order;
use crate::problem::array::origin::is_code;
use crate::problem::array::value_count;

/// The names of dimensions along x, y and z. Rows are not among them: they may run either way.
const AXIS_NAMES: [&[&str]; 3] = [
    &["x", "i", "ix", "nx", "xc", "lon", "long", "longitude", "rlon", "east", "easting", "west_east"],
    &["y", "j", "iy", "ny", "yc", "lat", "latitude", "rlat", "north", "northing", "south_north"],
    &["z", "k", "iz", "nz", "zc", "lay", "layer", "nlay", "lev", "level", "depth", "height", "elevation", "bottom_top"],
];

/// The axis of space that a dimension of this name runs along.
pub fn axis_named(name: &str) -> Option<usize> {
    let name = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    let name = name.trim_start_matches("projection_").trim_start_matches("dim_");
    let name = ["_coordinate", "_coord", "_index", "_dim"].iter().fold(name, |name, end| name.trim_end_matches(end));
    AXIS_NAMES.iter().position(|names| names.contains(&name))
}

pub fn is_classic(head: &[u8]) -> bool {
    matches!(head, [b'C', b'D', b'F', 1 | 2 | 5, ..])
}

pub fn read_classic(request: &Request, content: Content) -> Result<Found> {
    let storage = storage(request, content)?;
    guarded(request, || read(request, storage))
}

pub fn read(request: &Request, storage: DynStorage) -> Result<Found> {
    request.refuse_order("a NetCDF file")?;
    let (bytes, failed) = (storage.len(), failure(request, "NetCDF"));
    let file = NcFile::from_storage(storage).map_err(failed)?;
    let mut variables = Vec::new();
    collect(file.root_group().map_err(failed)?, "", &mut variables);
    let reader = Reader { request, file: &file, bytes, variables };
    let variable = reader.pick()?;
    let stored = lengths(&variable.own.shape());
    let spatial = variable.own.dimensions().iter().filter(|dimension| reader.axis(variable, dimension).is_some());
    let found = if request.raster && spatial.count() < request.grid.len() {
        dense::read(request, &stored, Writer::NumPy, || reader.load(variable))?
    } else {
        request.refuse_layout("a NetCDF variable with named axes")?;
        let (fields, steps) = reader.fields(variable)?;
        fields.gather(request, reader.load(variable)?)?.in_steps(request, steps).advising(reader.advice(variable))
    };
    Ok(found.named(&variable.path).in_format("NetCDF"))
}

struct Variable<'a> {
    path: String,
    own: &'a NcVariable,
}

impl Variable<'_> {
    fn text(&self, attribute: &str) -> String {
        self.own.attribute(attribute).and_then(|attribute| attribute.value.as_string()).unwrap_or_default()
    }
}

fn collect<'a>(group: &'a NcGroup, prefix: &str, all: &mut Vec<Variable<'a>>) {
    let numeric = group.variables.iter().filter(|own| own.dtype.is_primitive());
    let numeric = numeric.filter(|own| !matches!(own.dtype, NcType::Char | NcType::String));
    all.extend(numeric.map(|own| Variable { path: format!("{prefix}{}", own.name), own }));
    group.groups.iter().for_each(|inner| collect(inner, &format!("{prefix}{}/", inner.name), all));
}

struct Reader<'a> {
    request: &'a Request<'a>,
    file: &'a NcFile,
    bytes: u64,
    variables: Vec<Variable<'a>>,
}

impl<'a> Reader<'a> {
    /// Without a key, coordinates, their bounds and what has too few axes for a field are passed over.
    fn pick(&self) -> Result<&Variable<'a>> {
        let helpers: Vec<_> =
            self.variables.iter().flat_map(|it| [it.text("bounds"), it.text("coordinates")]).collect();
        let helpers: std::collections::HashSet<_> = helpers.iter().flat_map(|names| names.split(' ')).collect();
        let is_data = |it: &&Variable| {
            !it.own.is_coordinate_variable()
                && !helpers.contains(it.own.name())
                && it.own.ndim() >= squeezed(self.request.grid).len().max(1)
        };
        let mut candidates: Vec<_> = self.variables.iter().filter(is_data).collect();
        if self.request.key.is_some() || candidates.is_empty() {
            candidates = self.variables.iter().collect();
        }
        let names: Vec<_> = candidates.iter().map(|it| it.path.as_str()).collect();
        Ok(candidates[self.request.pick_nested(&names, '/')?])
    }

    /// The coordinates of a dimension, from the variable's own group or the nearest above it.
    fn coordinates(&self, variable: &Variable, dimension: &NcDimension) -> Option<&Variable<'a>> {
        let name = dimension.name.rsplit('/').next()?;
        let is_visible = |it: &&Variable| {
            it.own.name == name
                && it.own.shape() == [dimension.size]
                && it.path.strip_suffix(name).is_some_and(|group| variable.path.starts_with(group))
        };
        self.variables.iter().filter(is_visible).max_by_key(|it| it.path.len())
    }

    /// The axis of space that a dimension runs along, by its coordinates' attributes or else by its name.
    fn axis(&self, variable: &Variable, dimension: &NcDimension) -> Option<usize> {
        let declared = self.coordinates(variable, dimension).map(|it| [it.text("axis"), it.text("standard_name")]);
        declared.iter().flatten().find_map(|name| axis_named(name)).or_else(|| axis_named(&dimension.name))
    }

    /// Where the fields lie, and the number of time steps if each sample has several.
    fn fields(&self, variable: &Variable) -> Result<(Fields, Option<usize>)> {
        let (request, dimensions) = (self.request, variable.own.dimensions());
        let stored = lengths(&variable.own.shape());
        let described: Vec<_> = dimensions.iter().map(|it| format!("{} = {}", quoted(&it.name), it.size)).collect();
        let misfit = |remedy: &str| {
            let (name, described, wanted) = (quoted(&variable.path), described.join(", "), shape::wanted(request));
            request.invalid(format!("{name} has the dimensions {described}, but the grid needs {wanted}: {remedy}"))
        };
        if value_count(&stored).is_none_or(|count| count == 0) {
            return Err(misfit("it holds no values"));
        }
        let long = (0..stored.len()).filter(|&at| stored[at] > 1);
        let (mut spatial, mut others): (Vec<_>, Vec<_>) =
            long.partition(|&at| self.axis(variable, &dimensions[at]).is_some());
        let grid_axes: Vec<_> = (0..request.grid.len()).filter(|&axis| request.grid[axis] > 1).collect();
        // One dimension on a grid of one needs no name: weights have that of the samples.
        if spatial.is_empty() && others.len() == 1 && grid_axes.len() == 1 {
            spatial = std::mem::take(&mut others);
        }
        spatial.sort_by_key(|&at| self.axis(variable, &dimensions[at]));
        let distinct =
            spatial.is_sorted_by(|&a, &b| self.axis(variable, &dimensions[a]) < self.axis(variable, &dimensions[b]));
        if spatial.len() < grid_axes.len() && !others.is_empty() || !distinct {
            return Err(misfit(
                "name those of space x, y and z, or set layout = \"raster\" if they are layer, row and column",
            ));
        }
        if !spatial.iter().map(|&at| stored[at]).eq(squeezed(request.grid)) {
            return Err(misfit(shape::CHANGE_ONE));
        }
        let distances = strides(&stored, Order::C, 1);
        let (count, field_stride) = match others[..] {
            [] => (1, 0),
            [at] if request.sample_axis => (stored[at], distances[at]),
            [sample, step] if request.steps().is_some() => {
                let is_time = dimensions[sample].name.to_lowercase().ends_with("time");
                if is_time
                    || request.steps() != Some(stored[step])
                    || distances[sample] != stored[step] * distances[step]
                {
                    return Err(misfit("the samples' dimension must come right before that of the time steps"));
                }
                (stored[sample] * stored[step], distances[step])
            }
            [_] => return Err(misfit(shape::one_field_only(request))),
            _ => {
                return Err(misfit(
                    "only one dimension besides those of space can count the samples; select along the others",
                ));
            }
        };
        let mut fields =
            Fields { count, start: 0, field_stride, strides: vec![0; request.grid.len()], unsorted: vec![] };
        for (axis, at) in grid_axes.into_iter().zip(spatial) {
            fields.strides[axis] = distances[at];
            let is_spatial = self.axis(variable, &dimensions[at]).is_some();
            if let Some(coordinates) = self.coordinates(variable, &dimensions[at]).filter(|_| is_spatial) {
                let stored = self.rising_order(coordinates)?;
                fields.unsorted.extend((!stored.is_sorted()).then_some(Unsorted { axis, stored }));
            }
        }
        Ok((fields, request.steps().filter(|_| others.len() == 2)))
    }

    fn rising_order(&self, coordinates: &Variable) -> Result<Vec<usize>> {
        let values = self.load(coordinates)?;
        let mut order: Vec<_> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        if !order.is_sorted_by(|&a, &b| values[a] < values[b]) {
            let name = quoted(&coordinates.path);
            return Err(self.request.invalid(format!("the coordinates {name} repeat or lack a value; correct them")));
        }
        Ok(order)
    }

    fn advice(&self, variable: &Variable) -> Option<String> {
        let is_time = |it: &&NcDimension| it.size > 1 && ["t", "time"].contains(&it.name.to_lowercase().as_str());
        let time = variable.own.dimensions().iter().find(is_time)?;
        Some(format!("the dimension {} is taken to count the samples", quoted(&time.name)))
    }

    /// The values in the file's order, unpacked, and NaN where they are missing.
    fn load(&self, variable: &Variable) -> Result<Vec<f64>> {
        let stored = lengths(&variable.own.shape());
        check_size(self.request, &stored, self.bytes)?;
        let array = self.file.read_variable_unpacked_masked(&variable.path).map_err(failure(self.request, "NetCDF"))?;
        if array.shape() != stored {
            return Err(self.request.damaged(format!("{} does not fill its dimensions", quoted(&variable.path))));
        }
        let mut values: Vec<f64> = array.iter().copied().collect();
        if let Some(code) = default_fill(variable.own) {
            values.iter_mut().filter(|value| is_code(**value, code)).for_each(|value| *value = f64::NAN);
        }
        Ok(values)
    }
}

/// What stands, once unpacked, where nothing was written to a variable that names no code of its own.
fn default_fill(variable: &NcVariable) -> Option<f64> {
    let number = |name: &str| variable.attribute(name).and_then(|attribute| attribute.value.as_f64());
    let code = match variable.dtype {
        _ if variable.attribute("_FillValue").is_some() => return None,
        NcType::Float | NcType::Double => 9.969_209_968_386_869e36,
        NcType::Int => -2_147_483_647.0,
        NcType::Short => -32767.0,
        _ => return None,
    };
    let is_packed = number("scale_factor").is_some() || number("add_offset").is_some();
    // Packing spreads values over the type's whole range, so there the code is a value like any other.
    (!is_packed).then_some(code)
}
