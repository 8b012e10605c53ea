/* Classical Runge-Kutta for a generated model. MIT licence, from windfdi.
 *
 * A model whose modes are all slow against the longest step takes equal steps. A stiff one takes steps under error
 * control, which also shortens them when a fault or an end stop makes it stiffer. The states lead r.
 *
 * A model that switches is always under error control, since its start says nothing of its other branches. Its slopes
 * have one more element, which changes when a switch does. A step across such a change is halved until it is short.
 */
#define TOLERANCE (N_STORED - 2)
#define MAX_STEP (N_STORED - 1)
#define MOST_STEPS 1e4 /* for each longest step: a model that needs more fails, so that no call seems to hang */
#define SWITCH_STEP (1 / 256.) /* of the longest step: how closely a switch is located */
#define SWITCH_SLACK 100       /* on the tolerance in such a step, so that sliding along a switch stays affordable */

/* A rounding error must not add a step. */
static inline long long steps_for(double ratio) { return (long long)(ratio - 1e-6) + 1; }

static inline double size_of(const double *x, int i) { return fabs(NOMINALS[i]) + fabs(x[i]); }

/* One step from x, where the slope is k1, into end, which may be x. The last stage's slope is left in k4. */
static inline void runge_kutta(const double *r, const double *k, double t, double h, const double *x, const double *k1,
                               double *k4, double *end) {
    double k2[N_STATES + 1], k3[N_STATES + 1], y[N_STATES + 1];
    for (int i = 0; i < N_STATES; i++) y[i] = x[i] + h / 2 * k1[i];
    derivatives(r, k, t + h / 2, y, k2);
    for (int i = 0; i < N_STATES; i++) y[i] = x[i] + h / 2 * k2[i];
    derivatives(r, k, t + h / 2, y, k3);
    for (int i = 0; i < N_STATES; i++) y[i] = x[i] + h * k3[i];
    derivatives(r, k, t + h, y, k4);
    for (int i = 0; i < N_STATES; i++) end[i] = x[i] + h / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]);
}

static void equal_steps(double *r, const double *k, double t, double span, long long count) {
    double k1[N_STATES + 1], k4[N_STATES + 1];
    const double h = count == 1 ? span : span / (double)count;
    for (long long i = 0; i < count; i++) {
        derivatives(r, k, t + (double)i * h, r, k1);
        runge_kutta(r, k, t + (double)i * h, h, r, k1, k4, r);
    }
}

/* The size of the Jacobian's largest eigenvalue, in 1/s, by power iteration on finite differences. The growth is
 * averaged over many rounds, because that of a complex pair swings from round to round. */
SELDOM static double fastest_rate(const double *r, const double *k, double t) {
    enum { SETTLING = 20, AVERAGED = 80 };
    const double nudge = 1e-7;
    double slope[N_STATES + 1], nudged[N_STATES + 1], y[N_STATES + 1], v[N_STATES + 1], log_growth = 0;
    derivatives(r, k, t, r, slope);
    for (int i = 0; i < N_STATES; i++) v[i] = sin(1.0 + i);
    for (int pass = 0; pass < SETTLING + AVERAGED; pass++) {
        double growth = 0;
        for (int i = 0; i < N_STATES; i++) y[i] = r[i] + nudge * size_of(r, i) * v[i];
        derivatives(r, k, t, y, nudged);
        for (int i = 0; i < N_STATES; i++) {
            v[i] = (nudged[i] - slope[i]) / (nudge * size_of(r, i));
            if (!isfinite(v[i])) v[i] = 0; /* the nudge left the model's domain */
            if (fabs(v[i]) > growth) growth = fabs(v[i]);
        }
        if (growth == 0) return 0;
        for (int i = 0; i < N_STATES; i++) v[i] /= growth;
        if (pass >= SETTLING) log_growth += log(growth);
    }
    return exp(log_growth / AVERAGED);
}

/* The step that error control starts from, or 0 if the model does not need it. */
static double first_step(const double *r, double *k, double t) {
    if (!(r[TOLERANCE] > 0)) return 0;
    inputs_changed(r, k, ~0ull);
    const double rate = fastest_rate(r, k, t);
    return rate * r[MAX_STEP] > 1 ? 1 / rate : N_SWITCHES ? r[MAX_STEP] : 0;
}

/* Cross a span, starting with steps of *next. Returns -1, or the state whose error needs steps that are too short.
 *
 * Putting the slope at the step's end in place of k4 gives a third-order result, whose distance is the error estimate.
 * That slope is the next step's k1, so the estimate is nearly free. */
static int controlled_steps(double *r, const double *k, double t, double span, double *next) {
    double k1[N_STATES + 1], k4[N_STATES + 1], k5[N_STATES + 1], end[N_STATES + 1], left = span;
    double tries = MOST_STEPS * (1 + span / r[MAX_STEP]);
    derivatives(r, k, t, r, k1);
    while (left > 0) {
        const double wanted = *next < r[MAX_STEP] ? *next : r[MAX_STEP];
        const double h = left / (floor(fmax(left / wanted - 1e-6, 0)) + 1), now = t + (span - left);
        double error = 0;
        int worst = 0;
        runge_kutta(r, k, now, h, r, k1, k4, end);
        derivatives(r, k, now + h, end, k5);
        for (int i = 0; i < N_STATES; i++) {
            const double e = fabs(k4[i] - k5[i]) / size_of(r, i);
            if (!(e <= error) && error < INFINITY) {
                error = isfinite(e) ? e : INFINITY;
                worst = i;
            }
        }
        error *= h / 6 / r[TOLERANCE];
        const int switched = N_SWITCHES && (k4[N_STATES] != k1[N_STATES] || k5[N_STATES] != k1[N_STATES]);
        if (switched) error /= SWITCH_SLACK;
        const double factor = error > 256 ? 0.2 : error < 0.04 ? 2 : 0.9 / sqrt(sqrt(error));
        if (switched && h > 1.001 * SWITCH_STEP * r[MAX_STEP]) {
            *next = h / 2;
        } else if (error <= 1) {
            memcpy(r, end, N_STATES * sizeof *r);
            memcpy(k1, k5, (N_STATES + (N_SWITCHES > 0)) * sizeof *k1);
            left -= h;
            /* A step that the span cut short says nothing against a longer one. */
            *next = factor >= 1 && factor * h < wanted ? wanted : factor * h;
        } else {
            *next = factor * h;
        }
        if (left > 0 && (--tries < 0 || *next < 1e-10 * r[MAX_STEP])) return worst;
    }
    return -1;
}
