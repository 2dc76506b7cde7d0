// The tracer runs a program and reports the files that it and its descendants touch. It judges nothing:
// src/exec/trace.ts reads the reports, and src/exec/areas.ts decides which paths count.
//
// A report is one letter, the session of the process, a space, a text and a NUL. It is written before the call goes on.
// A report of a lookup that found a file has ":SIZE:CTIME" after the session, with the time in microseconds.
#pragma once
#define _GNU_SOURCE
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/types.h>

enum report {
  // The text of these is an absolute path without links. That of a folder ends in a slash.
  READ = 'r',
  STAT = 's',
  MISSING = 'm',
  LIST = 'l',
  CREATE = 'c',
  WRITE = 'w',
  EDIT = 'e',
  REMOVE = 'x',
  MOVE = 'v',
  // Another name for the path of the report before, by way of one more link.
  ALIAS = 'a',
  // The text is the session that the process is about to start.
  SESSION = 'n',
  // The program has got descendants, or has none any more.
  BUSY = 'b',
  IDLE = 'i',
  // The text says why something was not seen.
  INCOMPLETE = '?',
  // The text is a process id, a space and a program that cannot work under a tracer. The process is held.
  NEEDS_NO_TRACER = '!',
};

// The kernel's limit for one lookup.
#define MAX_LINKS 40

// Where a path leads at the moment of a call.
struct place {
  enum { UNKNOWN, EXISTS, ABSENT, PARENT_ABSENT } state;
  struct stat stat;
  char path[PATH_MAX + 1];
  int alias_count;
  char aliases[MAX_LINKS][PATH_MAX + 1];
};

// main.c
void report(pid_t pid, enum report kind, const char *text);
void report_found(pid_t pid, enum report kind, const char *text, const struct stat *found);
void hold(pid_t pid, const char *program);

// calls.c
bool install_filter(void);
void report_call(pid_t pid);

// paths.c
bool read_memory(pid_t pid, uint64_t address, void *into, size_t size);
bool read_path(pid_t pid, uint64_t address, char into[PATH_MAX]);
void resolve(pid_t pid, int folder, const char *path, bool follow, struct place *place);
