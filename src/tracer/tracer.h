// The tracer runs a program and reports the files that it and its descendants touch. It judges nothing:
// src/exec/trace.ts reads the reports, and src/exec/areas.ts decides which paths count.
//
// A report is one letter, "SESSION:PID", a space, a text and a NUL. It is written before the call goes on.
// A report about a path that exists has ":SIZE:MODE:CTIME:NOW" after the pid, with the times in microseconds.
//
// Each file calls only those after it: main.c, filter.c, calls.c, listings.c, paths.c, reports.c.
#pragma once
#define _GNU_SOURCE
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/types.h>

enum report {
  // The text of these is an absolute path without links. That of a folder ends in a slash.
  // src/engine/world.ts says what each means.
  READ = 'r',
  STAT = 's',
  ENTRY = 'q',
  MISSING = 'm',
  LIST = 'l',
  CREATE = 'c',
  WRITE = 'w',
  EDIT = 'e',
  APPEND = 'p',
  TOUCH = 't',
  TIMES = 'T',
  REMOVE = 'x',
  // The old name of a renamed or hard-linked file. The next report is a CREATE or REPLACE of the new name.
  MOVE = 'v',
  HARD_LINK = 'h',
  REPLACE = 'R',
  // Some names in the folder of the next LIST, if that is in the root. Each follows "d", "l" or "f" and ends in a slash.
  NAMES = 'N',
  // Another name for the path of the report before, by way of one more link.
  ALIAS = 'a',
  // The text is the address of a socket: a path, "@" and an abstract name, or a host, a space and a port.
  CONNECT = 'C',
  BIND = 'B',
  // The text is the session that the process is about to start.
  SESSION = 'n',
  // The program has got descendants, or has none any more.
  BUSY = 'b',
  IDLE = 'i',
  // The text says why something was not seen.
  INCOMPLETE = '?',
  // The text is a program that cannot work under a tracer.
  NEEDS_NO_TRACER = '!',
};

// The exit code for a system that does not let us trace.
#define CANNOT_TRACE 125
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

// A call in its most general form: most have a variant with a folder for each path, and flags.
struct call {
  pid_t pid;
  int folders[2];
  char paths[2][PATH_MAX];
  uint64_t flags;
  const uint64_t *arguments;
};

// filter.c
bool install_filter(void);
void report_call(pid_t pid);

// calls.c
void on_stat(struct call *call);
void on_probe(struct call *call);
void on_open(struct call *call);
void on_ftruncate(struct call *call);
void on_openat2(struct call *call);
void on_chmod(struct call *call);
void on_times(struct call *call);
void on_list(struct call *call);
void on_mkdir(struct call *call);
void on_create(struct call *call);
void on_link(struct call *call);
void on_remove(struct call *call);
void on_rename(struct call *call);
void on_exec(struct call *call);
void on_ptrace(struct call *call);
void on_connect(struct call *call);
void on_fast_open(struct call *call);
void on_bind(struct call *call);
void on_socket(struct call *call);
void on_setsid(struct call *call);
void on_new_view(struct call *call);

// listings.c
void report_listing(pid_t pid, int descriptor, const struct place *folder);

// paths.c
bool find_root(void);
bool is_in_root(const char *path);
bool read_memory(pid_t pid, uint64_t address, void *into, size_t size);
bool read_path(pid_t pid, uint64_t address, char into[PATH_MAX]);
void resolve(pid_t pid, int folder, const char *path, bool follow, struct place *place);

// reports.c
bool open_reports(const char *path, pid_t program);
bool is_released(void);
void report(pid_t pid, enum report kind, const char *text);
void report_found(pid_t pid, enum report kind, const char *text, const struct stat *found);
void report_gap(pid_t pid, const char *reason);
void require_consent(void);
bool may_go_on(void);
