//! Chooses how to show node fields: curves in 1D, maps in 2D, three slices in 3D.

use super::axis::{Axis, Ticks, extent, number};
use super::chart::curves;
use super::colour::ColourScale;
use super::figure::{Figure, Named, Point};
use super::map::{Plane, map};
use crate::io::results::Domain;

const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

/// The figures of the control. In 2D, one that acts on the box's sides alone is drawn along them.
pub(super) fn control(domain: &Domain, control: &[f64]) -> Vec<Figure> {
    let view = View::new(domain);
    view.along_sides(control).unwrap_or_else(|| view.alone("Control", control))
}

/// The figures of the target and of the state's mean and standard deviation.
pub(super) fn state(domain: &Domain, target: &[f64], mean: &[f64], std: &[f64]) -> Vec<Figure> {
    let view = View::new(domain);
    let mut figures = if domain.dimension == 1 {
        let series = [("mean state", mean), ("target", target)];
        let series = series.map(|(name, values)| (name.into(), view.line(values, 0, [0; 3])));
        vec![curves("Mean state and target", view.axis(0), &series)]
    } else {
        // The two are easiest to compare in the same colours, unless that would flatten one of them.
        let own = [target, mean].map(|values| view.range(values));
        let both = [own[0][0].min(own[1][0]), own[0][1].max(own[1][1])];
        let alike = own.iter().all(|[low, high]| high - low > 0.4 * (both[1] - both[0]));
        let [target_range, mean_range] = if alike { [both; 2] } else { own };
        let through = view.strongest_planes(mean);
        let mut figures = view.maps("Target", target, target_range, through);
        figures.extend(view.maps("Mean state", mean, mean_range, through));
        figures
    };
    figures.extend(view.alone("Standard deviation", std));
    figures
}

struct View<'a> {
    domain: &'a Domain<'a>,
    /// Whether each node touches an inside cell.
    live: Vec<bool>,
}

impl<'a> View<'a> {
    fn new(domain: &'a Domain) -> Self {
        let nodes = domain.nodes();
        let mut live = vec![false; nodes.iter().product()];
        for cell in indices(domain.cells).filter(|&cell| domain.is_inside(cell)) {
            for corner in indices(nodes.map(|count| count.min(2))) {
                live[domain.node([0, 1, 2].map(|axis| cell[axis] + corner[axis]))] = true;
            }
        }
        Self { domain, live }
    }

    fn axis(&self, axis: usize) -> Named<'static> {
        (Axis::covering([self.domain.lower[axis], self.domain.upper[axis]], Ticks::Real), AXIS_NAMES[axis])
    }

    fn coordinate(&self, axis: usize, node: usize) -> f64 {
        let fraction = node as f64 / self.domain.cells[axis] as f64;
        self.domain.lower[axis] * (1.0 - fraction) + self.domain.upper[axis] * fraction
    }

    fn range(&self, values: &[f64]) -> [f64; 2] {
        extent(values.iter().zip(&self.live).filter(|(_, live)| **live).map(|(value, _)| *value)).unwrap_or([0.0; 2])
    }

    fn alone(&self, title: &str, values: &[f64]) -> Vec<Figure> {
        match self.domain.dimension {
            1 => vec![curves(title, self.axis(0), &[(String::new(), self.line(values, 0, [0; 3]))])],
            _ => self.maps(title, values, self.range(values), self.strongest_planes(values)),
        }
    }

    /// The values along `axis` through a node on the box's edge, with gaps at outside cells.
    fn line(&self, values: &[f64], axis: usize, mut node: [usize; 3]) -> Vec<Point> {
        let mut points = Vec::new();
        for index in 0..=self.domain.cells[axis] {
            node[axis] = index;
            let (at, position) = (self.domain.node(node), self.coordinate(axis, index));
            points.extend(self.live[at].then_some([position, values[at]]));
            if !self.domain.is_inside([0, 1, 2].map(|axis| node[axis].min(self.domain.cells[axis] - 1))) {
                points.push([position, f64::NAN]);
            }
        }
        points
    }

    /// One chart for each direction in which a 2D field that is 0 off the box's sides has values.
    fn along_sides(&self, values: &[f64]) -> Option<Vec<Figure>> {
        let domain = self.domain;
        let within = |node: [usize; 3], axis: usize| (1..domain.cells[axis]).contains(&node[axis]);
        let acting = || indices(domain.nodes()).filter(|&node| values[domain.node(node)] != 0.0);
        if domain.dimension != 2 || acting().any(|node| within(node, 0) && within(node, 1)) {
            return None;
        }
        let chart = |axis: usize| {
            let normal = 1 - axis;
            let side = |(end, name): (usize, &str)| {
                let node = acting().find(|&node| node[normal] == end && within(node, axis))?;
                Some((format!("{}{name}", AXIS_NAMES[normal]), self.line(values, axis, node)))
            };
            let series: Vec<_> = [(0, "min"), (domain.cells[normal], "max")].into_iter().filter_map(side).collect();
            (!series.is_empty()).then(|| curves("Control on the boundary", self.axis(axis), &series))
        };
        Some((0..2).filter_map(chart).collect::<Vec<_>>()).filter(|figures| !figures.is_empty())
    }

    /// Along each axis, the plane of nodes with the largest sum of squares. Middle planes would miss a control on
    /// the boundary, and show only zeros of an odd field.
    fn strongest_planes(&self, values: &[f64]) -> [usize; 3] {
        let [low, high] = self.range(values);
        let size = low.abs().max(high.abs()).max(f64::MIN_POSITIVE);
        let mut sums = self.domain.nodes().map(|count| vec![0.0; count]);
        for (at, node) in indices(self.domain.nodes()).enumerate().filter(|(at, _)| self.live[*at]) {
            // The small constant makes a field of zeros choose a plane that meets the region.
            let square = (values[at] / size).powi(2) + 1e-12;
            (0..3).for_each(|axis| sums[axis][node[axis]] += square);
        }
        sums.map(|sums| {
            let best = sums.iter().copied().fold(0.0, f64::max);
            let near_best = (0..sums.len()).filter(|&plane| sums[plane] >= 0.999 * best);
            near_best.min_by_key(|plane| plane.abs_diff(sums.len() / 2)).unwrap_or(sums.len() / 2)
        })
    }

    fn maps(&self, title: &str, values: &[f64], range: [f64; 2], through: [usize; 3]) -> Vec<Figure> {
        let draw = |title: &str, width: f64, [x, y, normal]: [usize; 3]| {
            let plane = self.plane(values, [x, y, normal], through[normal]);
            let remark = if range[0] == range[1] { format!(": {} everywhere", number(range[0], 4)) } else { "".into() };
            map(&format!("{title}{remark}"), width, plane, self.axis(x), self.axis(y), ColourScale::new(range))
        };
        if self.domain.dimension == 2 {
            return vec![draw(title, 500.0, [0, 1, 2])];
        }
        let slice = |axes @ [_, _, normal]: [usize; 3]| {
            let position = number(self.coordinate(normal, through[normal]), 5);
            draw(&format!("{title} at {} = {position}", AXIS_NAMES[normal]), 340.0, axes)
        };
        [[0, 1, 2], [0, 2, 1], [1, 2, 0]].map(slice).into()
    }

    /// The plane of nodes `layer` along `normal`. A cell of it is inside if the cell on either side is.
    fn plane(&self, values: &[f64], [x, y, normal]: [usize; 3], layer: usize) -> Plane {
        let domain = self.domain;
        let place = |[i, j, _]: [usize; 3], layer: usize| {
            let mut index = [0; 3];
            (index[x], index[y], index[normal]) = (i, j, layer);
            index
        };
        let cells = [domain.cells[x], domain.cells[y]];
        let sides = [layer.saturating_sub(1), layer.min(domain.cells[normal] - 1)];
        let inside = |cell| sides.iter().any(|&side| domain.is_inside(place(cell, side)));
        Plane {
            cells,
            values: indices([cells[0] + 1, cells[1] + 1, 1]).map(|at| values[domain.node(place(at, layer))]).collect(),
            inside: indices([cells[0], cells[1], 1]).map(inside).collect(),
        }
    }
}

/// Every index below `counts`, in C order.
fn indices([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nx).flat_map(move |i| (0..ny).flat_map(move |j| (0..nz).map(move |k| [i, j, k])))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(domain: &Domain, value: impl Fn([usize; 3]) -> f64) -> Vec<f64> {
        indices(domain.nodes()).map(value).collect()
    }

    fn titles(figures: Vec<Figure>) -> Vec<String> {
        figures.into_iter().map(|figure| figure.title).collect()
    }

    #[test]
    fn slices_pass_through_the_field() {
        let domain = Domain::new(&[4, 5, 2], &[0.0; 3], &[4.0, 5.0, 2.0], &[true; 40]);
        let spike = sampled(&domain, |node| if node == [1, 5, 0] { 1e-170 } else { 0.0 });
        assert_eq!(titles(control(&domain, &spike)), ["Control at z = 0", "Control at y = 5", "Control at x = 1"]);
    }

    #[test]
    fn a_control_on_one_side_is_a_curve() {
        let domain = Domain::new(&[3, 2], &[0.0; 2], &[1.0; 2], &[true; 6]);
        let on_side = sampled(&domain, |[i, _, _]| f64::from(i == 3));
        assert_eq!(titles(control(&domain, &on_side)), ["Control on the boundary"]);
        assert_eq!(titles(control(&domain, &[1.0; 12])), ["Control: 1 everywhere"]);
        assert_eq!(titles(control(&domain, &[0.0; 12])), ["Control: 0 everywhere"]);
    }

    #[test]
    fn a_curve_breaks_at_one_outside_cell() {
        let domain = Domain::new(&[3], &[0.0], &[3.0], &[true, false, true]);
        let line = View::new(&domain).line(&[5.0, 6.0, 7.0, 8.0], 0, [0; 3]);
        let pieces: Vec<_> = line.split(|[_, y]| y.is_nan()).collect();
        assert_eq!(pieces, [[[0.0, 5.0], [1.0, 6.0]], [[2.0, 7.0], [3.0, 8.0]]]);
    }
}
