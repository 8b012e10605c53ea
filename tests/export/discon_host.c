/* The smallest host of the Bladed interface, with its arrays on the heap for valgrind: discon_host LIBRARY */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

enum { RECORDS = 65, MESSAGE_SIZE = 16 };

int main(int count, char **words) {
    void (*discon)(float *, int *, const char *, char *, char *) = dlsym(dlopen(words[1], RTLD_NOW), "DISCON");
    float *swap = calloc(RECORDS, sizeof *swap);
    char *message = malloc(MESSAGE_SIZE);
    int failed = 0;
    swap[19] = 163, swap[48] = MESSAGE_SIZE;
    for (int k = 0; k < 100 && !failed; k++) {
        swap[0] = k > 0, swap[1] = k * 0.025;
        discon(swap, &failed, "", "", message);
    }
    printf("%d %g ", failed, swap[46]);
    swap[60] = 2; /* blades, for a refusal that is longer than its buffer */
    discon(swap, &failed, "", "", message);
    printf("%d\n", failed);
    return 0;
}
