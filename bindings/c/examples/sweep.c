// Solves for the control of a plate with sampled conductivities, and sweeps the control's cost on one set-up.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "cmg.h"

enum { SAMPLES = 8, CELLS = 16 };

static void check(cmg_status status) {
    if (status != CMG_OK) {
        fprintf(stderr, "error: %s\n", cmg_last_error());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    static double kappa[SAMPLES][CELLS][CELLS];
    for (int sample = 0; sample < SAMPLES; sample++)
        for (int i = 0; i < CELLS; i++)
            for (int j = 0; j < CELLS; j++)
                kappa[sample][i][j] = exp(0.5 * sin(sample + 0.3 * i) * cos(0.2 * j * sample));

    cmg_problem *problem;
    const size_t shape[] = {SAMPLES, CELLS, CELLS};
    check(cmg_problem_parse("grid.cells = [16, 16]\n"
                            "diffusion.kind = 'samples'\n"
                            "objective.target = 'sin(pi*x) * sin(pi*y)'\n"
                            "control.cost = 1e-2\n",
                            &problem));
    check(cmg_problem_set_array(problem, "diffusion.values", &kappa[0][0][0], SAMPLES * CELLS * CELLS, shape, 3));

    cmg_solver *solver;
    check(cmg_solver_new(problem, &(cmg_options){.threads = 2}, &solver));

    for (int digits = 2; digits <= 5; digits++) {
        check(cmg_problem_set_number(problem, "control.cost", pow(10, -digits)));
        check(cmg_solver_update(solver, problem));

        cmg_result *result;
        const double *control;
        size_t nodes;
        double objective;
        check(cmg_solver_solve(solver, &result));
        check(cmg_result_array(result, "control", &control, &nodes));
        check(cmg_result_number(result, "objective", &objective));
        printf("cost 1e-%d: objective %.6f, control at the centre %.4f\n", digits, objective, control[nodes / 2]);
        cmg_result_free(result);
    }

    cmg_solver_free(solver);
    cmg_problem_free(problem);
    return EXIT_SUCCESS;
}
