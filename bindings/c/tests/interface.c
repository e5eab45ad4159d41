// Tests of the C interface, as a C program sees it.

#define _POSIX_C_SOURCE 200809L

#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cmg.h"

enum { CELLS = 128, NODES = CELLS + 1, SAMPLES = 2, UNKNOWNS = (2 * SAMPLES + 1) * NODES };

static const double PI = 3.14159265358979323846;
static const double COST = 1e-3;
static const double KAPPA[SAMPLES] = {0.5, 2.0};

static int passed, failed;

static void record(bool holds, const char *claim, int line) {
    if (!holds) printf("line %d: %s does not hold; last error: %s\n", line, claim, cmg_last_error());
    passed += holds;
    failed += !holds;
}

#define EXPECT(claim) record(claim, #claim, __LINE__)
#define OK(call) EXPECT((call) == CMG_OK)
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(cmg_last_error(), words))
#define NULL_IS_REFUSED(call, name) FAILS(call, CMG_INVALID, name ": is a null pointer")
#define LENGTH_IS_REFUSED(call) FAILS(call, CMG_INVALID, "has length")

// A rod with two constant conductivities and the target sin(pi x), which is an eigenvector of both operators.
static cmg_problem *rod(void) {
    double kappa[SAMPLES * CELLS];
    for (int i = 0; i < SAMPLES * CELLS; i++) kappa[i] = KAPPA[i / CELLS];
    cmg_problem *problem;
    OK(cmg_problem_parse("", &problem));
    OK(cmg_problem_set_array(problem, "diffusion.values", kappa, SAMPLES * CELLS, (size_t[]){SAMPLES, CELLS}, 2));
    OK(cmg_problem_set(problem, "diffusion.kind", "samples"));
    OK(cmg_problem_set_number(problem, "grid.cells", CELLS));
    OK(cmg_problem_set(problem, "objective.target", "sin(pi*x)"));
    OK(cmg_problem_set_number(problem, "control.cost", COST));
    return problem;
}

// The state of a sample for the control sin(pi x), as a multiple of it.
static double response(int sample, double reaction) {
    return 1 / (KAPPA[sample] * pow(2 * CELLS * sin(PI / (2 * CELLS)), 2) + reaction);
}

static double optimal_amplitude(double cost, double reaction) {
    double first = response(0, reaction), second = response(1, reaction);
    return (first + second) / (first * first + second * second + 2 * cost);
}

static bool is_sine(const double *values, double amplitude) {
    bool near = values != NULL;
    for (int i = 0; near && i < NODES; i++)
        near = fabs(values[i] - amplitude * sin(PI * i / CELLS)) <= 1e-6 * fabs(amplitude);
    return near;
}

static bool solves_to(cmg_solver *solver, double amplitude) {
    cmg_result *result;
    const double *control;
    size_t length;
    bool right = cmg_solver_solve(solver, &result) == CMG_OK &&
                 cmg_result_array(result, "control", &control, &length) == CMG_OK && length == NODES &&
                 is_sine(control, amplitude);
    cmg_result_free(result);
    return right;
}

static void facies_become_values_and_a_sample_is_skipped(void) {
    double facies[(SAMPLES + 1) * CELLS];
    for (int i = 0; i < (SAMPLES + 1) * CELLS; i++) facies[i] = i / CELLS;
    cmg_problem *problem = rod();
    cmg_solver *solver;
    OK(cmg_problem_set_array(problem, "diffusion.values", facies, (SAMPLES + 1) * CELLS,
                             (size_t[]){SAMPLES + 1, CELLS}, 2));
    OK(cmg_problem_set_number(problem, "diffusion.map.0", KAPPA[0]));
    OK(cmg_problem_set_number(problem, "diffusion.map.2", KAPPA[1]));
    OK(cmg_problem_set(problem, "diffusion.skip", "[1]"));
    OK(cmg_solver_new(problem, NULL, &solver));
    EXPECT(solves_to(solver, optimal_amplitude(COST, 0)));
    cmg_solver_free(solver);
    cmg_problem_free(problem);
}

static void the_solver_follows_updates(void) {
    cmg_problem *problem = rod();
    cmg_solver *solver;
    cmg_sizes sizes;
    OK(cmg_problem_sizes(problem, &sizes));
    EXPECT(sizes.dim == 1 && sizes.shape[0] == NODES && sizes.shape[2] == 1);
    EXPECT(sizes.nodes == NODES && sizes.samples == SAMPLES);
    OK(cmg_solver_new(problem, NULL, &solver));
    EXPECT(solves_to(solver, optimal_amplitude(COST, 0)));

    OK(cmg_problem_set(problem, "control.cost", "-1"));
    FAILS(cmg_solver_update(solver, problem), CMG_INVALID, "control.cost");
    EXPECT(solves_to(solver, optimal_amplitude(COST, 0)));

    OK(cmg_problem_set(problem, "control.cost", "1e-5"));
    OK(cmg_problem_set(problem, "equation.reaction", "3"));
    OK(cmg_solver_update(solver, problem));
    EXPECT(solves_to(solver, optimal_amplitude(1e-5, 3)));

    OK(cmg_problem_set(problem, "equation.reaction", ""));
    OK(cmg_solver_update(solver, problem));
    cmg_problem_free(problem);
    EXPECT(solves_to(solver, optimal_amplitude(1e-5, 0)));
    cmg_solver_free(solver);
}

static void a_given_control_has_its_costs_and_gradient(void) {
    cmg_problem *problem = rod();
    double control[NODES], gradient[NODES], objective, mean, mean_cost = 0, slope = COST;
    for (int i = 0; i < NODES; i++) control[i] = sin(PI * i / CELLS);
    for (int sample = 0; sample < SAMPLES; sample++) {
        mean_cost += pow(response(sample, 0) - 1, 2) / 4 / SAMPLES;
        slope += (response(sample, 0) - 1) * response(sample, 0) / SAMPLES;
    }

    cmg_result *result;
    const double *values;
    const char *json;
    size_t length;
    OK(cmg_evaluate(problem, NULL, control, NODES, &result));
    OK(cmg_result_number(result, "cost.mean", &mean));
    EXPECT(fabs(mean - mean_cost) < 1e-8);
    OK(cmg_result_number(result, "miss.rms", &mean));
    EXPECT(fabs(mean - sqrt(2 * mean_cost)) < 1e-7);
    OK(cmg_result_array(result, "state_mean", &values, &length));
    EXPECT(is_sine(values, (response(0, 0) + response(1, 0)) / 2));
    OK(cmg_result_report(result, &json));
    EXPECT(strstr(json, "\"status\":\"solved\""));
    FAILS(cmg_result_array(result, "control", &values, &length), CMG_INVALID, "it has state_mean");
    FAILS(cmg_result_number(result, "status", &mean), CMG_INVALID, "is no number");
    cmg_result_free(result);

    cmg_solver *solver;
    OK(cmg_solver_new(problem, NULL, &solver));
    OK(cmg_solver_gradient(solver, control, gradient, NODES, &objective));
    EXPECT(fabs(objective - mean_cost - COST / 4) < 1e-8 && is_sine(gradient, slope / CELLS));
    OK(cmg_solver_start_from(solver, control, NODES));
    EXPECT(solves_to(solver, optimal_amplitude(COST, 0)));

    OK(cmg_problem_set(problem, "solver.validate", "true"));
    OK(cmg_solver_update(solver, problem));
    OK(cmg_solver_solve(solver, &result));
    OK(cmg_result_number(result, "without_control.miss.rms", &mean));
    EXPECT(fabs(mean - sqrt(0.5)) < 1e-7);
    OK(cmg_result_number(result, "validation.samples", &mean));
    EXPECT(mean == SAMPLES);
    cmg_result_free(result);
    cmg_solver_free(solver);
    cmg_problem_free(problem);
}

static double distance(const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < UNKNOWNS; i++) sum += pow(a[i] - b[i], 2);
    return sqrt(sum);
}

static void the_system_takes_weights_reactions_and_free_nodes(void) {
    cmg_problem *problem = rod();
    cmg_system *system;
    cmg_linear_report report;
    static const double zero[UNKNOWNS];
    double rhs[UNKNOWNS], x[UNKNOWNS] = {0}, product[UNKNOWNS], volumes[NODES], reaction[SAMPLES * NODES];
    const double *control = x + 2 * SAMPLES * NODES;
    OK(cmg_system_new(problem, NULL, &system));
    OK(cmg_system_rhs(system, rhs, UNKNOWNS));
    OK(cmg_system_solve(system, rhs, x, UNKNOWNS, &report));
    EXPECT(is_sine(control, optimal_amplitude(COST, 0)) && report.iterations > 0 && report.residual <= 1e-9);
    OK(cmg_system_apply(system, x, product, UNKNOWNS));
    EXPECT(distance(product, rhs) < 1e-5 * distance(rhs, zero));
    OK(cmg_system_cycle(system, rhs, product, UNKNOWNS));
    EXPECT(distance(product, x) < 0.3 * distance(x, zero));

    for (int i = 0; i < SAMPLES * NODES; i++) reaction[i] = 3;
    OK(cmg_system_set_reaction(system, reaction, SAMPLES * NODES));
    OK(cmg_system_set_weights(system, (double[]){1, 1}, (double[]){50, 50}, (double[]){1, 1}, SAMPLES));
    OK(cmg_system_solve(system, rhs, x, UNKNOWNS, NULL));
    EXPECT(is_sine(control, optimal_amplitude(1e-2, 3)));

    double loads[SAMPLES * NODES], states[SAMPLES * NODES] = {0};
    OK(cmg_system_volumes(system, volumes, NODES));
    for (int i = 0; i < SAMPLES * NODES; i++) loads[i] = volumes[i % NODES] * sin(PI * (i % NODES) / CELLS);
    OK(cmg_system_solve_states(system, loads, states, SAMPLES * NODES, NULL));
    EXPECT(is_sine(states, response(0, 3)) && is_sine(states + NODES, response(1, 3)));

    bool flags[NODES];
    for (int i = 0; i < NODES; i++) flags[i] = i < CELLS / 2;
    OK(cmg_system_set_free(system, flags, NODES));
    OK(cmg_system_solve(system, rhs, x, UNKNOWNS, NULL));
    EXPECT(control[CELLS / 4] > 1 && fabs(control[3 * CELLS / 4]) < 1e-6);
    cmg_system_free(system);
    cmg_problem_free(problem);
}

typedef struct {
    pthread_t thread;
    cmg_solver *solver;
    bool cancels, on_another_thread;
    cmg_status nested;
} Listener;

static int hear(const cmg_progress *progress, void *context) {
    Listener *listener = context;
    listener->on_another_thread |= !pthread_equal(pthread_self(), listener->thread);
    if (progress->phase != CMG_PHASE_SOLVE || progress->iteration == 0) return 0;
    cmg_result *result;
    listener->nested = cmg_solver_solve(listener->solver, &result);
    return listener->cancels;
}

static void a_callback_cancels_and_the_solver_stays_usable(void) {
    cmg_problem *problem = rod();
    cmg_result *result;
    Listener listener = {.thread = pthread_self(), .cancels = true};
    OK(cmg_problem_set(problem, "solver", "{ method = 'multigrid', smoother = 'jacobi', coarsest_nodes = 4 }"));
    OK(cmg_solver_new(problem, &(cmg_options){2, hear, &listener}, &listener.solver));
    FAILS(cmg_solver_solve(listener.solver, &result), CMG_CANCELLED, "cancelled");
    EXPECT(result && listener.nested == CMG_INVALID && !listener.on_another_thread);
    cmg_result_free(result);
    listener.cancels = false;
    EXPECT(solves_to(listener.solver, optimal_amplitude(COST, 0)));

    double residual;
    OK(cmg_problem_set(problem, "solver.max_iterations", "1"));
    OK(cmg_problem_set(problem, "solver.fallback", "false"));
    OK(cmg_solver_update(listener.solver, problem));
    FAILS(cmg_solver_solve(listener.solver, &result), CMG_NOT_CONVERGED, "max-iterations");
    OK(cmg_result_number(result, "residual", &residual));
    EXPECT(residual > 1e-9 && *cmg_last_error() == '\0');
    cmg_result_free(result);
    cmg_solver_free(listener.solver);
    cmg_problem_free(problem);
}

static void bad_problems_get_their_status_and_place(void) {
    cmg_problem *problem = rod(), *other = problem;
    cmg_solver *solver;
    FAILS(cmg_problem_read("no-such-problem.toml", &other), CMG_IO, "no-such-problem.toml");
    EXPECT(other == NULL);
    FAILS(cmg_problem_parse("[grid]\ncells = [4", &other), CMG_INVALID, "line 2");
    FAILS(cmg_problem_parse("# \xff", &other), CMG_INVALID, "UTF-8");
    FAILS(cmg_problem_set(problem, "control..cost", "1"), CMG_INVALID, "table.key");
    FAILS(cmg_solver_new(problem, &(cmg_options){.threads = SIZE_MAX}, &solver), CMG_INVALID, "threads");
    OK(cmg_problem_set(problem, "control.cots", "1"));
    FAILS(cmg_solver_new(problem, NULL, &solver), CMG_INVALID, "did you mean `cost`");
    OK(cmg_problem_set(problem, "control", "{ cost = 1, space = 'h1', lower = 0 }"));
    FAILS(cmg_solver_new(problem, NULL, &solver), CMG_UNSUPPORTED, "control.");
    OK(cmg_problem_set(problem, "control", "{ cost = 1 }"));
    OK(cmg_problem_set(problem, "grid.cells", "[1000, 1000]"));
    OK(cmg_problem_set(problem, "diffusion", "{ kind = 'formula', formula = 'exp(xi1)' }"));
    OK(cmg_problem_set(problem, "sampling", "{ rule = 'monte-carlo', samples = 1000000 }"));
    FAILS(cmg_solver_new(problem, NULL, &solver), CMG_OUT_OF_MEMORY, "GB");
    EXPECT(solver == NULL);
    cmg_problem_free(problem);
}

static void null_pointers_and_wrong_lengths_are_errors(void) {
    cmg_problem *problem = rod(), *no_problem;
    cmg_solver *solver, *no_solver;
    cmg_system *system, *no_system;
    cmg_result *result, *no_result;
    cmg_sizes sizes;
    OK(cmg_solver_new(problem, NULL, &solver));
    OK(cmg_system_new(problem, NULL, &system));
    OK(cmg_solver_solve(solver, &result));

    // On the heap, so that valgrind sees any access beyond a wrong length.
    double *a = calloc(UNKNOWNS, sizeof *a), *b = calloc(UNKNOWNS, sizeof *b), number;
    const double *values;
    const char *json;
    const size_t shape[] = {NODES};
    size_t length;
    bool flags[NODES] = {0};

    NULL_IS_REFUSED(cmg_problem_read(NULL, &no_problem), "path");
    NULL_IS_REFUSED(cmg_problem_read("p.toml", NULL), "problem");
    NULL_IS_REFUSED(cmg_problem_parse(NULL, &no_problem), "toml");
    NULL_IS_REFUSED(cmg_problem_parse("", NULL), "problem");
    NULL_IS_REFUSED(cmg_problem_set(NULL, "control.cost", "1"), "problem");
    NULL_IS_REFUSED(cmg_problem_set(problem, NULL, "1"), "key");
    NULL_IS_REFUSED(cmg_problem_set(problem, "control.cost", NULL), "value");
    NULL_IS_REFUSED(cmg_problem_set_number(NULL, "control.cost", 1), "problem");
    NULL_IS_REFUSED(cmg_problem_set_number(problem, NULL, 1), "key");
    NULL_IS_REFUSED(cmg_problem_set_array(NULL, "objective.target", a, NODES, shape, 1), "problem");
    NULL_IS_REFUSED(cmg_problem_set_array(problem, NULL, a, NODES, shape, 1), "key");
    NULL_IS_REFUSED(cmg_problem_set_array(problem, "objective.target", NULL, NODES, shape, 1), "values");
    NULL_IS_REFUSED(cmg_problem_set_array(problem, "objective.target", a, NODES, NULL, 1), "shape");
    NULL_IS_REFUSED(cmg_problem_sizes(NULL, &sizes), "problem");
    NULL_IS_REFUSED(cmg_problem_sizes(problem, NULL), "sizes");
    NULL_IS_REFUSED(cmg_solver_new(NULL, NULL, &no_solver), "problem");
    NULL_IS_REFUSED(cmg_solver_new(problem, NULL, NULL), "solver");
    NULL_IS_REFUSED(cmg_solver_solve(NULL, &no_result), "solver");
    NULL_IS_REFUSED(cmg_solver_solve(solver, NULL), "result");
    NULL_IS_REFUSED(cmg_solver_update(NULL, problem), "solver");
    NULL_IS_REFUSED(cmg_solver_update(solver, NULL), "problem");
    NULL_IS_REFUSED(cmg_solver_start_from(NULL, a, NODES), "solver");
    NULL_IS_REFUSED(cmg_solver_start_from(solver, NULL, NODES), "control");
    NULL_IS_REFUSED(cmg_solver_gradient(NULL, a, b, NODES, &number), "solver");
    NULL_IS_REFUSED(cmg_solver_gradient(solver, NULL, b, NODES, &number), "control");
    NULL_IS_REFUSED(cmg_solver_gradient(solver, a, NULL, NODES, &number), "gradient");
    NULL_IS_REFUSED(cmg_solver_gradient(solver, a, b, NODES, NULL), "objective");
    NULL_IS_REFUSED(cmg_evaluate(NULL, NULL, a, NODES, &no_result), "problem");
    NULL_IS_REFUSED(cmg_evaluate(problem, NULL, NULL, NODES, &no_result), "control");
    NULL_IS_REFUSED(cmg_evaluate(problem, NULL, a, NODES, NULL), "result");
    NULL_IS_REFUSED(cmg_result_array(NULL, "control", &values, &length), "result");
    NULL_IS_REFUSED(cmg_result_array(result, NULL, &values, &length), "name");
    NULL_IS_REFUSED(cmg_result_array(result, "control", NULL, &length), "values");
    NULL_IS_REFUSED(cmg_result_array(result, "control", &values, NULL), "length");
    NULL_IS_REFUSED(cmg_result_number(NULL, "objective", &number), "result");
    NULL_IS_REFUSED(cmg_result_number(result, NULL, &number), "name");
    NULL_IS_REFUSED(cmg_result_number(result, "objective", NULL), "value");
    NULL_IS_REFUSED(cmg_result_report(NULL, &json), "result");
    NULL_IS_REFUSED(cmg_result_report(result, NULL), "json");
    NULL_IS_REFUSED(cmg_system_new(NULL, NULL, &no_system), "problem");
    NULL_IS_REFUSED(cmg_system_new(problem, NULL, NULL), "system");
    NULL_IS_REFUSED(cmg_system_set_weights(NULL, a, a, a, SAMPLES), "system");
    NULL_IS_REFUSED(cmg_system_set_weights(system, NULL, a, a, SAMPLES), "c");
    NULL_IS_REFUSED(cmg_system_set_weights(system, a, NULL, a, SAMPLES), "d");
    NULL_IS_REFUSED(cmg_system_set_weights(system, a, a, NULL, SAMPLES), "e");
    NULL_IS_REFUSED(cmg_system_set_free(NULL, flags, NODES), "system");
    NULL_IS_REFUSED(cmg_system_set_free(system, NULL, NODES), "flags");
    NULL_IS_REFUSED(cmg_system_set_reaction(NULL, a, SAMPLES * NODES), "system");
    NULL_IS_REFUSED(cmg_system_set_reaction(system, NULL, SAMPLES * NODES), "reaction");
    NULL_IS_REFUSED(cmg_system_volumes(NULL, a, NODES), "system");
    NULL_IS_REFUSED(cmg_system_volumes(system, NULL, NODES), "volumes");
    NULL_IS_REFUSED(cmg_system_rhs(NULL, a, UNKNOWNS), "system");
    NULL_IS_REFUSED(cmg_system_rhs(system, NULL, UNKNOWNS), "rhs");
    NULL_IS_REFUSED(cmg_system_apply(NULL, a, b, UNKNOWNS), "system");
    NULL_IS_REFUSED(cmg_system_apply(system, NULL, b, UNKNOWNS), "x");
    NULL_IS_REFUSED(cmg_system_apply(system, a, NULL, UNKNOWNS), "product");
    NULL_IS_REFUSED(cmg_system_cycle(NULL, a, b, UNKNOWNS), "system");
    NULL_IS_REFUSED(cmg_system_cycle(system, NULL, b, UNKNOWNS), "rhs");
    NULL_IS_REFUSED(cmg_system_cycle(system, a, NULL, UNKNOWNS), "x");
    NULL_IS_REFUSED(cmg_system_solve(NULL, a, b, UNKNOWNS, NULL), "system");
    NULL_IS_REFUSED(cmg_system_solve(system, NULL, b, UNKNOWNS, NULL), "rhs");
    NULL_IS_REFUSED(cmg_system_solve(system, a, NULL, UNKNOWNS, NULL), "x");
    NULL_IS_REFUSED(cmg_system_solve_states(NULL, a, b, SAMPLES * NODES, NULL), "system");
    NULL_IS_REFUSED(cmg_system_solve_states(system, NULL, b, SAMPLES * NODES, NULL), "rhs");
    NULL_IS_REFUSED(cmg_system_solve_states(system, a, NULL, SAMPLES * NODES, NULL), "y");
    EXPECT(!no_problem && !no_solver && !no_system && !no_result);

    const size_t wrong_lengths[] = {0, 1, UNKNOWNS - 1, UNKNOWNS + 1, SIZE_MAX};
    for (size_t i = 0; i < sizeof wrong_lengths / sizeof *wrong_lengths; i++) {
        const size_t wrong = wrong_lengths[i];
        LENGTH_IS_REFUSED(cmg_problem_set_array(problem, "objective.target", a, wrong, shape, 1));
        LENGTH_IS_REFUSED(cmg_solver_start_from(solver, a, wrong));
        LENGTH_IS_REFUSED(cmg_solver_gradient(solver, a, b, wrong, &number));
        LENGTH_IS_REFUSED(cmg_evaluate(problem, NULL, a, wrong, &no_result));
        LENGTH_IS_REFUSED(cmg_system_set_weights(system, a, a, a, wrong));
        LENGTH_IS_REFUSED(cmg_system_set_free(system, flags, wrong));
        LENGTH_IS_REFUSED(cmg_system_set_reaction(system, a, wrong));
        LENGTH_IS_REFUSED(cmg_system_volumes(system, a, wrong));
        LENGTH_IS_REFUSED(cmg_system_rhs(system, a, wrong));
        LENGTH_IS_REFUSED(cmg_system_apply(system, a, b, wrong));
        LENGTH_IS_REFUSED(cmg_system_cycle(system, a, b, wrong));
        LENGTH_IS_REFUSED(cmg_system_solve(system, a, b, wrong, NULL));
        LENGTH_IS_REFUSED(cmg_system_solve_states(system, a, b, wrong, NULL));
    }
    const size_t huge[] = {SIZE_MAX, SIZE_MAX};
    FAILS(cmg_problem_set_array(problem, "objective.target", a, SIZE_MAX, huge, 2), CMG_INVALID, "no array can");
    FAILS(cmg_problem_set_array(problem, "objective.target", a, 1, shape, 6), CMG_INVALID, "axes");
    FAILS(cmg_system_apply(system, a, a, UNKNOWNS), CMG_INVALID, "overlaps");
    FAILS(cmg_solver_gradient(solver, a, a + NODES - 1, NODES, &number), CMG_INVALID, "overlaps");
    EXPECT(solves_to(solver, optimal_amplitude(COST, 0)));

    OK(cmg_problem_set_array(problem, "objective.target", a, CELLS, (size_t[]){CELLS}, 1));
    FAILS(cmg_problem_sizes(problem, &sizes), CMG_INVALID, "objective.target");

    free(a);
    free(b);
    cmg_result_free(result);
    cmg_system_free(system);
    cmg_solver_free(solver);
    cmg_problem_free(problem);
    cmg_result_free(NULL);
    cmg_system_free(NULL);
    cmg_solver_free(NULL);
    cmg_problem_free(NULL);
}

static void graded_volumes_have_one_value_a_cell(void) {
    cmg_problem *problem;
    cmg_result *result;
    cmg_sizes sizes;
    const double *state;
    size_t length;
    OK(cmg_problem_parse("grid = {cells = [3], scheme = 'finite-volume'}\n"
                         "diffusion = {kind = 'formula', formula = 1}\n"
                         "boundary = [{type = 'dirichlet', value = 'x'}]\n"
                         "objective.target = 0\ncontrol.cost = 1",
                         &problem));
    OK(cmg_problem_set_array(problem, "grid.widths", (double[]){4, 1, 2}, 3, (size_t[]){3}, 1));
    OK(cmg_problem_sizes(problem, &sizes));
    EXPECT(sizes.nodes == 3 && sizes.shape[0] == 3);
    OK(cmg_evaluate(problem, NULL, (double[]){0, 0, 0}, 3, &result));
    OK(cmg_result_array(result, "state_mean", &state, &length));
    EXPECT(length == 3 && fabs(state[0] - 2) + fabs(state[1] - 4.5) + fabs(state[2] - 6) < 1e-8);
    cmg_result_free(result);
    cmg_problem_free(problem);
}

// The head at x falls by q min(x, s) / 2 for a well at s that pumps q.
static void wells_pump_up_to_a_limit(void) {
    cmg_problem *problem;
    cmg_solver *solver;
    cmg_result *result;
    const double *values;
    size_t length;
    OK(cmg_problem_parse("grid = {cells = [10], upper = [10]}\n"
                         "diffusion = {kind = 'formula', formula = 2}\n"
                         "boundary = [{type = 'neumann'}, {type = 'dirichlet', sides = ['xmin'], value = 50}]\n"
                         "control = {type = 'actuators', upper = 0}\n"
                         "actuator = [{name = 'near', at = [2], price = 1}, {name = 'far', at = [8], price = 1}]\n"
                         "sensor = [{at = [9], lower = 45}]",
                         &problem));
    OK(cmg_problem_set_number(problem, "actuator.near.lower", -3));
    OK(cmg_solver_new(problem, NULL, &solver));
    OK(cmg_solver_solve(solver, &result));
    OK(cmg_result_array(result, "control", &values, &length));
    EXPECT(length == 2 && values[0] == -3 && fabs(values[1] + 0.5) < 1e-8);
    OK(cmg_result_array(result, "readings", &values, &length));
    EXPECT(length == 1 && fabs(values[0] - 45) < 1e-7);
    cmg_result_free(result);
    cmg_solver_free(solver);
    cmg_problem_free(problem);
}

// A closed tank of capacity 2 holds 1 at first, and pumping may lower it to 0.25.
static void a_schedule_has_a_rate_for_each_period(void) {
    cmg_problem *problem;
    cmg_solver *solver;
    cmg_result *result;
    const double *values;
    size_t steps, length;
    OK(cmg_problem_parse("grid = {cells = [1], scheme = 'finite-volume'}\n"
                         "diffusion = {kind = 'formula', formula = 1}\n"
                         "time = {steps = 6, end = 3, initial = 1}\n"
                         "equation.capacity = 2\n"
                         "boundary.type = 'neumann'\n"
                         "control = {type = 'actuators', periods = 3, cost = 1e-3, upper = 0}\n"
                         "actuator = [{at = [0.5], price = 1}]\n"
                         "sensor = [{at = [0.5], lower = 0.25}]",
                         &problem));
    OK(cmg_problem_set_array(problem, "control.lower", (double[]){-9, -0.1, -9}, 3, (size_t[]){3}, 1));
    OK(cmg_problem_steps(problem, &steps, &length));
    EXPECT(steps == 6 && length == 3);
    NULL_IS_REFUSED(cmg_problem_steps(problem, NULL, &length), "steps");
    OK(cmg_solver_new(problem, NULL, &solver));
    OK(cmg_solver_solve(solver, &result));
    OK(cmg_result_array(result, "control", &values, &length));
    EXPECT(length == 3 && fabs(values[0] + 0.7) < 1e-6 && values[1] == -0.1);
    OK(cmg_result_array(result, "times", &values, &length));
    EXPECT(length == 6 && values[0] == 0.5);
    cmg_result_free(result);
    cmg_solver_free(solver);
    cmg_problem_free(problem);
}

int main(void) {
    printf("collective-mg %s\n", cmg_version());
    the_solver_follows_updates();
    facies_become_values_and_a_sample_is_skipped();
    a_given_control_has_its_costs_and_gradient();
    the_system_takes_weights_reactions_and_free_nodes();
    graded_volumes_have_one_value_a_cell();
    wells_pump_up_to_a_limit();
    a_schedule_has_a_rate_for_each_period();
    a_callback_cancels_and_the_solver_stays_usable();
    bad_problems_get_their_status_and_place();
    null_pointers_and_wrong_lengths_are_errors();
    printf("%d passed, %d failed\n", passed, failed);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
