/* Preloaded, it holds a process's first jack_client_open where a busy machine can: the server has
   accepted the client, which has yet to map its shared memory. It prints a line and awaits one. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
#include <sys/types.h>
#include <unistd.h>

int shm_open(const char *name, int flags, mode_t mode) {
  static int has_paused;
  int (*real)(const char *, int, mode_t) = dlsym(RTLD_NEXT, "shm_open");
  char byte;
  if (!has_paused && !strncmp(name, "/jack-", 6) && strcmp(name, "/jack-shm-registry")) {
    has_paused = 1;
    write(STDOUT_FILENO, "paused\n", 7);
    read(STDIN_FILENO, &byte, 1);
  }
  return real(name, flags, mode);
}
