//! `report.html`: one page that needs no other file, script or network.

use std::io::{self, Write};

use super::axis::number;
use super::chart::history;
use super::costs::Costs;
use super::field;
use super::figure::Figure;
use super::svg::{escaped, write_svg};
use crate::io::results::Domain;
use crate::{NewtonStep, Status};

/// What the page shows. All text is written as text, never as markup.
pub(crate) struct Page<'a> {
    pub title: &'a str,
    /// The problem file and its overrides.
    pub origin: &'a str,
    pub status: Status,
    /// The main figures, by name.
    pub facts: &'a [(&'static str, String)],
    pub warnings: &'a [String],
    pub domain: &'a Domain<'a>,
    pub control: &'a [f64],
    pub target: &'a [f64],
    pub state_mean: &'a [f64],
    pub state_std: &'a [f64],
    pub costs: Costs<'a>,
    pub tolerance: f64,
    pub residual: f64,
    pub residual_history: &'a [f64],
    pub newton_history: &'a [NewtonStep],
}

impl Page<'_> {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_heading(out)?;

        let mut fields = field::control(self.domain, self.control);
        fields.extend(field::state(self.domain, self.target, self.state_mean, self.state_std));
        writeln!(out, "<h2>Control and state</h2>")?;
        if self.domain.dimension == 3 {
            writeln!(out, "<p>Slices are where the field is largest; the target's follow the mean state's.</p>")?;
        }
        write_figures(out, if self.domain.dimension == 3 { "three" } else { "two" }, &fields)?;

        let mut charts = vec![self.costs.figure()];
        if !self.residual_history.is_empty() {
            let names = ["linear iteration", "relative residual"];
            charts.push(history("Convergence", names, self.residual_history, Some(self.tolerance)));
        }
        if !self.newton_history.is_empty() {
            let residuals: Vec<f64> =
                self.newton_history.iter().map(|step| step.residual).chain([self.residual]).collect();
            charts.push(history(
                "Newton's method",
                ["steps taken", "relative residual"],
                &residuals,
                Some(self.tolerance),
            ));
        }
        writeln!(out, "<h2>{}</h2>", if charts.len() > 1 { "Costs and convergence" } else { "Costs" })?;
        write_figures(out, "two", &charts)?;
        if !self.newton_history.is_empty() {
            write_newton_table(out, self.newton_history)?;
        }
        writeln!(out, "<footer>collective-mg {}</footer>\n</main>\n</body>\n</html>", env!("CARGO_PKG_VERSION"))
    }

    fn write_heading(&self, out: &mut dyn Write) -> io::Result<()> {
        let (title, style) = (escaped(self.title), include_str!("page.css"));
        writeln!(out, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
        writeln!(out, r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#)?;
        writeln!(out, "<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>")?;
        let (class, verdict) = match self.status {
            Status::Solved => ("solved", "solved".into()),
            status => ("unsolved", format!("not converged: {status}")),
        };
        writeln!(out, r#"<header><h1>{title}</h1><span class="status {class}">{verdict}</span></header>"#)?;
        writeln!(out, "<p><code>{}</code></p>", escaped(self.origin))?;
        for warning in self.warnings {
            writeln!(out, r#"<p class="warning">{}</p>"#, escaped(warning))?;
        }
        writeln!(out, r#"<dl class="card">"#)?;
        for (name, value) in self.facts {
            writeln!(out, "<div><dt>{}</dt><dd>{}</dd></div>", escaped(name), escaped(value))?;
        }
        writeln!(out, "</dl>")
    }
}

fn write_figures(out: &mut dyn Write, columns: &str, figures: &[Figure]) -> io::Result<()> {
    writeln!(out, r#"<section class="{columns}">"#)?;
    for figure in figures {
        writeln!(out, r#"<figure class="card"><figcaption>{}</figcaption>"#, escaped(&figure.title))?;
        write_svg(out, figure)?;
        writeln!(out, "</figure>")?;
    }
    writeln!(out, "</section>")
}

fn write_newton_table(out: &mut dyn Write, steps: &[NewtonStep]) -> io::Result<()> {
    let names = ["step", "residual before", "step length", "linear iterations", "samples", "control cost", "smoothing"];
    let columns = names.len() - usize::from(steps.iter().all(|step| step.smoothing.is_none()));
    writeln!(
        out,
        "<h2>Newton steps</h2>\n<div class=\"card\"><table>\n<tr><th>{}</th></tr>",
        names[..columns].join("</th><th>")
    )?;
    for (index, step) in steps.iter().enumerate() {
        let cells = [
            (index + 1).to_string(),
            number(step.residual, 3),
            number(step.step_length, 3),
            format!("{}{}", step.linear_iterations, if step.linear_converged { "" } else { " (not converged)" }),
            step.samples.to_string(),
            number(step.cost, 3),
            step.smoothing.map_or("none".into(), |smoothing| number(smoothing, 3)),
        ];
        writeln!(out, "<tr><td>{}</td></tr>", cells[..columns].join("</td><td>"))?;
    }
    writeln!(out, "</table></div>")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A page on the unit box whose fields are `size` times a ramp through zero.
    fn page(cells: &[usize], size: f64, text: &str) -> String {
        let inside: Vec<bool> = (0..cells.iter().product()).map(|cell: usize| cell != 1).collect();
        let domain = Domain::new(cells, &[0.0; 3], &[1.0; 3], &inside);
        let nodes: usize = domain.nodes().iter().product();
        let ramp: Vec<f64> = (0..nodes).map(|node| size * (2.0 * node as f64 / nodes as f64 - 1.0)).collect();
        let page = Page {
            title: text,
            origin: text,
            status: Status::Solved,
            facts: &[("method", text.into())],
            warnings: &[text.into()],
            domain: &domain,
            control: &ramp,
            target: &ramp,
            state_mean: &ramp,
            state_std: &vec![size; nodes],
            costs: Costs::Samples { costs: &[size], weights: &[1.0], level: 0.95 },
            tolerance: 1e-9,
            residual: size,
            residual_history: &[1.0, size, 0.0],
            newton_history: &[],
        };
        let mut bytes = Vec::new();
        page.write(&mut bytes).unwrap();
        crate::plot::write_control_png(&mut io::sink(), &domain, &ramp).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn every_magnitude_gives_finite_drawings() {
        for (cells, figures) in [(&[5][..], 5), (&[3, 1], 6), (&[2, 1, 3], 14)] {
            for size in [0.0, 5e-324, 1e-170, f64::MAX, f64::NAN] {
                let page = page(cells, size, "plain");
                assert_eq!(page.matches("<svg").count(), figures);
                let mut drawn = page.lines().filter(|line| !line.starts_with("<image"));
                assert_eq!(drawn.find(|line| line.contains("NaN") || line.contains("inf")), None, "{cells:?}, {size}");
            }
        }
    }

    #[test]
    fn text_stays_text() {
        let page = page(&[2], 1.0, "<script>\"a\" & b</script>");
        assert!(!page.contains("<script"));
        assert_eq!(page.matches("&lt;script&gt;&quot;a&quot; &amp; b").count(), 5);
    }
}
