/* A Bladed-style controller library around a compiled controller. MIT licence, from windfdi.
 *
 * The interface has no handle, so a process that wants two turbines loads two copies of the file.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "kernel.c"

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

/* Records of the swap array, which are counted from 1. */
enum {
    STATUS = 1, TIME = 2, PITCH_1 = 4, RATE_ACTUATOR = 10, POWER = 15, GENERATOR_SPEED = 20, ROTOR_SPEED = 21,
    TORQUE = 23, WIND = 27, PITCH_2 = 33, PITCH_3 = 34, CONTACTOR = 35, BRAKE = 36, YAW_TORQUE = 41, PITCH_DEMANDS = 42,
    PITCH_DEMAND = 45, PITCH_RATE_DEMAND = 46, TORQUE_DEMAND = 47, YAW_RATE = 48, MESSAGE_SIZE = 49,
    PITCH_OVERRIDE = 55, TORQUE_OVERRIDE = 56, BLADES = 61, LOGGED = 65
};
#define RECORD(n) swap[(n) - 1]
#define DEGREE (3.14159265358979323846 / 180)

static Kernel kernel;
static double commands[4], start;
static long long samples = -1;

#define REFUSE(cause) \
    do { \
        if (RECORD(MESSAGE_SIZE) >= 1) snprintf(message, (size_t)RECORD(MESSAGE_SIZE), "%s: %s.", NAME, cause); \
        *failed = -1; \
        return; \
    } while (0)

EXPORTED void DISCON(float *swap, int *failed, const char *input_file, char *output_name, char *message) {
    *failed = 0;
    if (RECORD(MESSAGE_SIZE) >= 1) message[0] = '\0';
    if (RECORD(STATUS) < -0.5) return; /* the last call, or one about a checkpoint */
    if (RECORD(RATE_ACTUATOR) != 0) REFUSE("it demands pitch angles, but record 10 asks for pitch rates");
    if (RECORD(BLADES) != 3 && RECORD(BLADES) != 0) /* a small host may leave the record unset */
        REFUSE("it controls three blades, but record 61 gives another number");
    if (RECORD(STATUS) < 0.5) {
        memcpy(&kernel, FIRST_STATE, STATE_BYTES);
        start = RECORD(TIME);
        samples = 0;
    }
    if (samples < 0) REFUSE("it cannot go on from a checkpoint, or without a first call");

    /* The interface has one reading of each signal, which serves for both of its sensors.
     * After the measurements comes the pitch that a controller may start from. */
    const double pitch[3] = {RECORD(PITCH_1) / DEGREE, RECORD(PITCH_2) / DEGREE, RECORD(PITCH_3) / DEGREE};
    double y[14] = {pitch[0], pitch[0], pitch[1], pitch[1], pitch[2], pitch[2],
                    RECORD(ROTOR_SPEED), RECORD(ROTOR_SPEED), RECORD(GENERATOR_SPEED), RECORD(GENERATOR_SPEED),
                    RECORD(TORQUE), RECORD(POWER), RECORD(WIND), (pitch[0] + pitch[1] + pitch[2]) / 3};
    /* As many samples as are due, whatever the host's step. The margin is for a time in single precision. */
    const double due = floor((RECORD(TIME) - start) * RATE + 0.25) + 1;
    if (!(due - (double)samples < 1e6)) REFUSE("the time in record 2 has leapt");
    for (; (double)samples < due; samples++)
        if (windfdi_entry(&kernel, y, commands)) REFUSE(RAISED);
    if (!isfinite(commands[0] + commands[1] + commands[2] + commands[3])) REFUSE("a command is not finite");

    for (int blade = 0; blade < 3; blade++) RECORD(PITCH_DEMANDS + blade) = (float)(commands[blade] * DEGREE);
    RECORD(PITCH_DEMAND) = (float)((commands[0] + commands[1] + commands[2]) / 3 * DEGREE);
    RECORD(TORQUE_DEMAND) = (float)commands[3];
    RECORD(CONTACTOR) = 1;
    RECORD(BRAKE) = RECORD(YAW_TORQUE) = RECORD(YAW_RATE) = RECORD(PITCH_RATE_DEMAND) = 0;
    RECORD(PITCH_OVERRIDE) = RECORD(TORQUE_OVERRIDE) = RECORD(LOGGED) = 0;
}
