/* FMI 2.0 co-simulation around a compiled step that takes one sample every 10 ms. MIT licence, from windfdi.
 *
 * Value references run through the inputs, the parameters, the Real outputs and the Boolean outputs.
 */
#include <math.h>

#include "kernel.c"

#define MODEL_FIELDS \
    double position; /* since the start of the sample that is next, in samples */ \
    int warned; \
    double reals[N_REALS]; \
    char flags[N_FLAGS + 1]; \
    Kernel kernel;
#include "plumbing.c"

#define SLACK 1e-3 /* of a sample, for the rounding of a master's times */
#define MOST_SAMPLES 1e15 /* in one step: a double can count so many */

static void set_defaults(State *s) {
    static const double first[N_REALS] = FIRST_REALS;
    memcpy(s->reals, first, sizeof first);
    memcpy(&s->kernel, FIRST_STATE, STATE_BYTES);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    ((Instance *)c)->s.time = start;
    return fmi2OK;
}

/* Go on by a time, in samples. One is taken wherever that passes the moment MOMENT of its 10 ms. */
static fmi2Status advance(fmi2Component c, double samples) {
    State *s = &((Instance *)c)->s;
    const double whole = floor(samples + 0.5);
    s->position += whole != 0 && fabs(samples - whole) < SLACK ? whole : samples;
    for (; s->position > MOMENT + SLACK; s->position -= 1) {
        if (SAMPLE(&s->kernel, s->reals, s->flags)) return fail(c, "at t = %g s " RAISED, s->time);
        for (int i = N_SETTABLE; i < N_REALS && MUST_BE_FINITE; i++)
            if (!isfinite(s->reals[i])) return fail(c, "at t = %g s an output is not finite", s->time);
    }
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    Instance *m = c;
    if (m->type != fmi2CoSimulation) return fail(c, "this FMU is for co-simulation only");
    if (m->s.phase != INSTANTIATED) return fail(c, "the instance is already initialised");
    m->s.phase = INITIALISING;
    /* A recording is wound on to the start time. Any other FMU begins there. */
    return RECORDED ? advance(c, fmin(m->s.time * RATE, RECORDED)) : fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    State *s = &((Instance *)c)->s;
    if (s->phase != INITIALISING) return fail(c, "the instance is not in initialisation mode");
    s->phase = RUNNING;
    return fmi2OK;
}

/* A step of several samples takes them all, with the same inputs. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real step, fmi2Boolean no_rollback) {
    State *s = &((Instance *)c)->s;
    if (s->phase != RUNNING) return fail(c, "fmi2DoStep needs an initialised instance");
    if (!(step > 0 && step * RATE < MOST_SAMPLES)) return fail(c, "it cannot take a step of %g s", step);
    if (step > LONGEST + SLACK / RATE && !RECORDED && !s->warned) {
        const Instance *m = c;
        if (m->logger)
            m->logger(m->environment, m->name, fmi2Warning, "logStatusWarning",
                      "Steps longer than %g s delay the loop, so its signals differ from windfdi's.", LONGEST);
        s->warned = 1;
    }
    s->time = t;
    if (advance(c, step * RATE) != fmi2OK) return fmi2Error;
    s->time = t + step;
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[]) {
    State *s = &((Instance *)c)->s;
    const unsigned settable = s->phase > INITIALISING ? N_INPUTS : N_SETTABLE;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] >= settable) return fail(c, "value reference %u cannot be set now", vr[i]);
        s->reals[vr[i]] = value[i];
    }
    if (s->phase <= INITIALISING) START_OUTPUTS(s->reals);
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    const State *s = &((Instance *)c)->s;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] >= N_REALS) return fail(c, "value reference %u is not a Real", vr[i]);
        value[i] = s->reals[vr[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Boolean value[]) {
    const State *s = &((Instance *)c)->s;
    for (size_t i = 0; i < n; i++) {
        if (vr[i] < N_REALS || vr[i] >= N_REALS + N_FLAGS) return fail(c, "value reference %u is not a Boolean", vr[i]);
        value[i] = s->flags[vr[i] - N_REALS];
    }
    return fmi2OK;
}

#define NONE(function, type, what) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t n, type value[]) { \
        return n ? fail(c, "this model has no " what) : fmi2OK; \
    }
NONE(fmi2SetBoolean, const fmi2Boolean, "Boolean inputs")
NONE(fmi2GetInteger, fmi2Integer, "Integer variables")
NONE(fmi2SetInteger, const fmi2Integer, "Integer variables")
