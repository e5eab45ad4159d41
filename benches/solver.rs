//! Set-up, one cycle, a whole solve and each driver, through the public API on all cores.

use std::time::Duration;

use collective_mg::{
    Control, CvarMethod, Diffusion, Distribution, Faces, Field, Grid, KarhunenLoeve, Method, Objective,
    OptimalitySystem, Problem, ProblemBuilder, Runtime, Sampling, Settings, Solution, Solver, Status, evaluate,
};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

const COST: f64 = 1e-4;
const SIZES: [(&str, &[usize], usize); 3] =
    [("many samples", &[32, 32], 1000), ("square", &[256, 256], 32), ("cube", &[32, 32, 32], 32)];

fn tracking() -> Objective {
    Objective::new(Field::formula("exp(y^2) * sin(2*pi*x) * sin(2*pi*y)").unwrap())
}

fn model(cells: &[usize], samples: usize) -> ProblemBuilder {
    Problem::builder(Grid::new(cells))
        .diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.5, 0.3, 15)))
        .sampling(Sampling::monte_carlo(samples, 1))
        .objective(tracking())
        .cost(COST)
}

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

fn solve(problem: &Problem, settings: &Settings) -> Solution {
    let solution = Solver::new(problem.clone(), settings.clone()).unwrap().solve().unwrap();
    assert_eq!(solution.report.status, Status::Solved);
    solution
}

fn phases(criterion: &mut Criterion) {
    for (name, cells, samples) in SIZES {
        let problem = model(cells, samples).build().unwrap();
        let mut system = OptimalitySystem::new(problem.clone(), Settings::default()).unwrap();
        let rhs = system.rhs();
        let mut out = rhs.clone();

        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(rhs.len() as u64));
        group.bench_function("set-up", |bencher| {
            bencher.iter(|| Solver::new(problem.clone(), Settings::default()).unwrap())
        });
        // This includes moving both vectors between the caller's layout and the kernels'.
        group.bench_function("v-cycle", |bencher| bencher.iter(|| system.cycle(&rhs, &mut out).unwrap()));
        group.bench_function("solve on a used solver", |bencher| {
            let mut solver = Solver::new(problem.clone(), settings(|cold| cold.warm_start = false)).unwrap();
            bencher.iter(|| assert_eq!(solver.solve().unwrap().report.status, Status::Solved))
        });
        group.bench_function("whole solve", |bencher| bencher.iter(|| solve(&problem, &Settings::default())));
    }
}

fn drivers(criterion: &mut Criterion) {
    let (base, default) = (|| model(&[32, 32], 256), Settings::default);
    let cvar = || base().objective(tracking().cvar(0.9).smoothing(1e-2));
    let galerkin = base()
        .diffusion(Diffusion::affine(KarhunenLoeve::new(0.02, 0.5, 6)))
        .sampling(Sampling::galerkin(3).distribution(Distribution::Uniform));
    let cases = [
        ("linear-quadratic", base(), default()),
        ("mean-variance", base().objective(tracking().variance_weight(1.0)), default()),
        ("dirichlet control", base().control(Control::dirichlet(Faces::all(), COST)), default()),
        ("bounded and sparse", base().lower(-50.0).upper(50.0).l1(1e-2), default()),
        ("cvar on the control", cvar(), default()),
        ("cvar on the threshold", cvar(), settings(|settings| settings.cvar_method = CvarMethod::Threshold)),
        ("stochastic galerkin", galerkin, default()),
        ("minres", base(), settings(|settings| settings.method = Method::Minres)),
        ("cholesky", base(), settings(|settings| settings.method = Method::Cholesky)),
    ];
    let mut group = criterion.benchmark_group("drivers");
    group.sampling_mode(SamplingMode::Flat);
    for (name, builder, settings) in cases {
        let problem = builder.build().unwrap();
        group.bench_function(name, |bencher| bencher.iter(|| solve(&problem, &settings)));
    }
    group.bench_function("evaluate", |bencher| {
        let problem = base().build().unwrap();
        let control = solve(&problem, &default()).control;
        bencher.iter(|| evaluate(&problem, &default(), &control, &Runtime::new()).unwrap())
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(3));
    targets = phases, drivers
}
criterion_main!(benches);
