/* A host with nothing but the C library: host LIBRARY GUID INPUTS REALS FLAGS FROM TO
 *
 * It reads rows of INPUTS doubles from the file FROM, and writes each row's REALS and FLAGS outputs to TO, as doubles.
 * Then it gets the same outputs in several other ways, and exits with 1 if any of them differs.
 * Given only LIBRARY and GUID, it steps any FMU for a second, with its inputs at their start values.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define dlopen(path, mode) LoadLibraryA(path)
#define dlsym GetProcAddress
#define dlclose FreeLibrary
#else
#include <dlfcn.h>
#endif

#define CALL(name) ((fmi2##name##TYPE *)dlsym(library, "fmi2" #name))
#define CHECK(holds) \
    if (!(holds)) exit((fprintf(stderr, "line %d: %s\n", __LINE__, #holds), 1))
#define OK(status) CHECK((status) == fmi2OK)

enum { MOST = 256, MOST_ROWS = 20000 };
static void *library;
static const char *guid;
static int inputs, reals, flags, rows;
static fmi2ValueReference references[MOST];
static double *given, *expected;

static void start(fmi2Component c) {
    OK(CALL(SetupExperiment)(c, fmi2False, 0, 0, fmi2False, 0));
    OK(CALL(EnterInitializationMode)(c));
    OK(CALL(ExitInitializationMode)(c));
}

static fmi2Component instance(void) {
    static const fmi2CallbackFunctions functions = {NULL, calloc, free, NULL, NULL};
    fmi2Component c = CALL(Instantiate)("one", fmi2CoSimulation, guid, "", &functions, fmi2False, fmi2False);
    CHECK(c);
    start(c);
    return c;
}

static void step(fmi2Component c, int row, double *out) {
    fmi2Boolean up[MOST];
    OK(CALL(SetReal)(c, references, inputs, given + row * inputs));
    OK(CALL(DoStep)(c, row * 0.01, 0.01, fmi2True));
    OK(CALL(GetReal)(c, references + inputs, reals, out));
    OK(CALL(GetBoolean)(c, references + inputs + reals, flags, up));
    for (int i = 0; i < flags; i++) out[reals + i] = up[i];
}

static void repeat(fmi2Component c, int from, int to) {
    double out[MOST];
    for (int row = from; row < to; row++) {
        step(c, row, out);
        CHECK(!memcmp(out, expected + row * (reals + flags), (reals + flags) * sizeof *out));
    }
}

static int only_step(void) {
    fmi2Component c = instance();
    for (int k = 0; k < 400; k++) OK(CALL(DoStep)(c, k * 0.0025, 0.0025, fmi2True));
    CALL(FreeInstance)(c);
    return 0;
}

int main(int count, char **words) {
    CHECK((count == 3 || count == 8) && (library = dlopen(words[1], RTLD_NOW)));
    guid = words[2];
    if (count == 3) return only_step();
    inputs = atoi(words[3]), reals = atoi(words[4]), flags = atoi(words[5]);
    for (int i = 0; i < MOST; i++) references[i] = i;
    given = malloc(MOST_ROWS * inputs * sizeof *given);
    expected = malloc(MOST_ROWS * (reals + flags) * sizeof *expected);
    FILE *from = fopen(words[6], "rb"), *to = fopen(words[7], "wb");
    CHECK(from && to && (rows = (int)fread(given, inputs * sizeof *given, MOST_ROWS, from)) > 2);
    const int half = rows / 2;

    fmi2Component a = instance();
    for (int row = 0; row < rows; row++) step(a, row, expected + row * (reals + flags));
    fwrite(expected, (reals + flags) * sizeof *expected, rows, to);
    CHECK(!fclose(to) && !fclose(from));
    CALL(FreeInstance)(a);

    /* Instantiated again, and two at once, half a run apart. */
    a = instance();
    fmi2Component b = instance();
    fmi2FMUstate saved = NULL, copy = NULL;
    repeat(a, 0, half);
    OK(CALL(GetFMUstate)(a, &saved));
    for (int row = 0; row < half; row++) {
        repeat(a, half + row, half + row + 1);
        repeat(b, row, row + 1);
    }

    /* Restored, and reset. */
    OK(CALL(SetFMUstate)(a, saved));
    repeat(a, half, rows);
    OK(CALL(Reset)(b));
    start(b);
    repeat(b, 0, rows);

    /* Serialised, and taken up after the library was unloaded. */
    size_t size;
    OK(CALL(SerializedFMUstateSize)(a, saved, &size));
    fmi2Byte *bytes = malloc(size);
    OK(CALL(SerializeFMUstate)(a, saved, bytes, size));
    OK(CALL(FreeFMUstate)(a, &saved));
    OK(CALL(Terminate)(a));
    CALL(FreeInstance)(a);
    CALL(FreeInstance)(b);
    dlclose(library);
    CHECK(library = dlopen(words[1], RTLD_NOW));
    a = instance();
    CHECK(CALL(DeSerializeFMUstate)(a, bytes, size - 1, &copy) == fmi2Error);
    OK(CALL(DeSerializeFMUstate)(a, bytes, size, &copy));
    OK(CALL(SetFMUstate)(a, copy));
    repeat(a, half, rows);
    OK(CALL(FreeFMUstate)(a, &copy));
    CALL(FreeInstance)(a);
    free(bytes), free(given), free(expected);
    return 0;
}
