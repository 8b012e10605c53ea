/* A controller that asks for 0.2 rad and 30 kN·m, and appends the first 128 records of each call to calls.bin.
 * Its input file holds a word for what else it does, from t = 1 s. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define R(record) swap[(record) - 1]
#define ASKED(word) (R(2) >= 1 && !strcmp(mode, word))

void DISCON(float *swap, int *fail, const char *input, char *name, char *message) {
    static char mode[32];
    static FILE *calls;
    if (R(1) == 0) {
        FILE *file = fopen(input, "r");
        if (!file || fscanf(file, "%31s", mode) != 1) puts("Cannot read my input."), exit(2);
        calls = fopen("calls.bin", "wb");
    }
    if (R(1) == 0 && !strcmp(mode, "./control/table") && !fopen(mode, "r")) puts("No table."), exit(2);
    fwrite(swap, sizeof(float), strcmp(mode, "wide") ? 128 : 3300, calls);
    if (!strcmp(mode, "wide")) R(160) += 1, R(48) = 0.01f; /* it counts in a spare record, and yaws */
    R(45) = 0.2f, R(47) = 30000;
    if (ASKED("individual")) R(42) = 0.1f, R(43) = 0.2f, R(44) = 0.3f;
    if (ASKED("stop")) R(35) = 0, R(36) = 1;
    if (ASKED("nan")) R(47) = strtof("nan", NULL);
    if (ASKED("warn")) *fail = 1, strcpy(message, R(2) < 2 ? "It is windy." : "It is late.");
    if (ASKED("fail")) *fail = -1, strcpy(message, "Overspeed.");
    if (ASKED("exit")) puts("I give up."), exit(0);
    if (ASKED("crash")) abort();
    while (ASKED("hang")) sleep(1);
}
