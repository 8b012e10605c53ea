/* FMI 2.0 model exchange and co-simulation around a generated model. MIT licence, from windfdi.
 *
 * Value references run through the states, inputs and parameters (all stored in r), then the computed variables.
 * The last two parameters are those of the solver. k keeps what depends on parameters or inputs alone.
 */
#include <string.h>

#include "model.c"
#include "solver.c"

#define MODEL_FIELDS \
    int stale;        /* what k or the start values depend on was set after they were computed */ \
    unsigned long long changed; /* the inputs that were set since k followed them: bit i % 64 for input i */ \
    double next_step; /* of the error control, or 0 for equal steps */ \
    double r[N_STORED]; \
    double k[N_KEPT + 1];
#include "plumbing.c"

static void set_defaults(State *s) {
    memcpy(s->r, DEFAULTS, sizeof s->r);
    s->stale = 1;
}

static State *refreshed(fmi2Component c) {
    State *s = &((Instance *)c)->s;
    if (s->stale) {
        parameters_changed(s->r, s->k);
        start_values(s->r, s->k, s->time, s->r);
        s->stale = 0;
        s->changed = ~0ull;
    }
    return s;
}

static inline void follow_inputs(State *s) {
    inputs_changed(s->r, s->k, s->changed);
    s->changed = 0;
}

static fmi2Status check(fmi2Component c) {
    const State *s = refreshed(c);
    double holds[N_ASSERTIONS + 1];
    double sum = 0; /* one test of it is quicker than one of each state */
    for (int i = 0; i < N_STATES; i++) sum += s->r[i];
    for (int i = 0; i < N_STATES && !isfinite(sum); i++)
        if (!isfinite(s->r[i])) return fail(c, "%s is not finite", STATE_NAMES[i]);
    check_assertions(s->r, s->k, s->time, s->r, holds);
    for (int i = 0; i < N_ASSERTIONS; i++)
        if (holds[i] == 0) return fail(c, "%s", ASSERTIONS[i]);
    return fmi2OK;
}

/* Initialisation */

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    State *s = &((Instance *)c)->s;
    s->time = start;
    if (s->phase <= INITIALISING) s->stale = 1;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    State *s = refreshed(c);
    if (s->phase != INSTANTIATED) return fail(c, "the instance is already initialised");
    s->phase = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    State *s = refreshed(c);
    if (s->phase != INITIALISING) return fail(c, "the instance is not in initialisation mode");
    s->phase = RUNNING;
    if (((Instance *)c)->type == fmi2CoSimulation) s->next_step = first_step(s->r, s->k, s->time);
    return check(c);
}

/* Variables */

static fmi2Status get(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    const State *s = refreshed(c);
    double all[N_COMPUTED + 1];
    int have_all = 0;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] < N_STORED) {
            value[i] = s->r[vr[i]];
        } else if (vr[i] >= N_STORED + N_COMPUTED) {
            return fail(c, "unknown value reference %u", vr[i]);
        } else if (!compute_output(s->r, s->k, s->time, s->r, vr[i], &value[i])) {
            if (!have_all) compute_all(s->r, s->k, s->time, s->r, all);
            have_all = 1;
            value[i] = all[vr[i] - N_STORED];
        }
    }
    return fmi2OK;
}

static fmi2Status set(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[]) {
    State *s = &((Instance *)c)->s;
    const int starting = s->phase <= INITIALISING;
    const unsigned settable = starting ? N_STORED - N_STATES : N_INPUTS;
    s->stale |= starting;
    for (size_t i = 0; i < n; i++) {
        const unsigned place = vr[i] - N_STATES; /* a state's wraps round, to beyond every parameter */
        if (place >= settable) {
            if (place < N_STORED - N_STATES) return fail(c, "parameters are fixed after initialisation");
            return fail(c, "value reference %u is neither an input nor a parameter", vr[i]);
        }
        s->changed |= 1ull << place % 64;
        s->r[vr[i]] = value[i];
    }
    return fmi2OK;
}

/* No exported function calls another, since a second FMU in the process may have taken that name. */

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    return get(c, vr, n, value);
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[]) {
    return set(c, vr, n, value);
}

/* Integers and Booleans are kept as doubles. */

SELDOM static fmi2Status get_whole(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Integer value[]) {
    for (size_t i = 0; i < n; i++) {
        double real = 0;
        if (get(c, vr + i, 1, &real) != fmi2OK) return fmi2Error;
        if (!(fabs(real) <= 2147483647)) return fail(c, "value reference %u does not fit an Integer", vr[i]);
        value[i] = (fmi2Integer)real;
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Integer value[]) {
    return get_whole(c, vr, n, value);
}

SELDOM fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Integer value[]) {
    for (size_t i = 0; i < n; i++) {
        const double real = value[i];
        if (set(c, vr + i, 1, &real) != fmi2OK) return fmi2Error;
    }
    return fmi2OK;
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Boolean value[]) {
    return get_whole(c, vr, n, value);
}

SELDOM fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Boolean value[]) {
    for (size_t i = 0; i < n; i++) {
        const double real = value[i] != fmi2False;
        if (set(c, vr + i, 1, &real) != fmi2OK) return fmi2Error;
    }
    return fmi2OK;
}

/* Model exchange. The model has no events. */

fmi2Status fmi2EnterEventMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) { return fmi2OK; }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    memset(info, 0, sizeof *info);
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event,
                                       fmi2Boolean *terminate) {
    *event = *terminate = fmi2False;
    return check(c);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    ((Instance *)c)->s.time = time;
    return fmi2OK;
}

#define EXPECT_STATES(n) \
    if ((n) != N_STATES) return fail(c, "the model has %d states", N_STATES)

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    EXPECT_STATES(n);
    memcpy(refreshed(c)->r, x, n * sizeof *x);
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    EXPECT_STATES(n);
    memcpy(x, refreshed(c)->r, n * sizeof *x);
    return fmi2OK;
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominal[], size_t n) {
    EXPECT_STATES(n);
    memcpy(nominal, NOMINALS, n * sizeof *nominal);
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real dx[], size_t n) {
    EXPECT_STATES(n);
    State *s = refreshed(c);
    follow_inputs(s);
    double slopes[N_STATES + 1];
    derivatives(s->r, s->k, s->time, s->r, slopes);
    memcpy(dx, slopes, n * sizeof *dx);
    return fmi2OK;
}

/* Co-simulation: classical Runge-Kutta steps, with the inputs held. */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real step, fmi2Boolean no_rollback) {
    State *s = &((Instance *)c)->s;
    if (((Instance *)c)->type != fmi2CoSimulation || s->phase != RUNNING)
        return fail(c, "fmi2DoStep needs an initialised co-simulation instance");
    if (SAMPLE_RATE) { /* whole samples only, in the step that ends one, with that step's inputs */
        const double rate = SAMPLE_RATE, begun = floor(t * rate + 1e-3), ended = floor((t + step) * rate + 1e-3);
        if (ended == begun && step > 0) return fmi2OK;
        t = begun / rate;
        step = (ended - begun) / rate;
    }
    const double ratio = step / s->r[MAX_STEP];
    if (!(step > 0 && ratio > 0 && ratio < 1e15)) return fail(c, "the step and rk4_max_step must be positive");
    follow_inputs(s);
    if (s->next_step > 0) {
        const int stuck = controlled_steps(s->r, s->k, t, step, &s->next_step);
        if (stuck >= 0)
            return fail(c, "%s is not finite, or changes too fast for an explicit method", STATE_NAMES[stuck]);
    } else {
        equal_steps(s->r, s->k, t, step, steps_for(ratio));
    }
    s->time = t + step;
    return check(c);
}
