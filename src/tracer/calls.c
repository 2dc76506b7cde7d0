// Reports what a system call is about to do.
//
// A call's effect is worked out from the disk before it runs. Stopping again for its result would double the cost,
// and the report of a change would come after the change.
#include "tracer.h"
#include <arpa/inet.h>
#include <dirent.h>
#include <elf.h>
#include <fcntl.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>
#include <sys/xattr.h>
#include <unistd.h>

// The flags of renameat2, which older headers lack.
enum { NO_REPLACE = 1, EXCHANGE = 2 };

// Stepup's own code in a step puts this before a path that it looks up, as in src/base/tracer-marks.ts.
static const char UNOBSERVED[] = "/././";

static struct place first, second;

static struct place *find(const struct call *call, int which, bool follow) {
  struct place *place = which == 0 ? &first : &second;
  resolve(call->pid, call->folders[which], call->paths[which], follow, place);
  return place;
}

static bool is_folder(const struct place *place) { return place->state == EXISTS && S_ISDIR(place->stat.st_mode); }
static bool is_file(const struct place *place) { return place->state == EXISTS && S_ISREG(place->stat.st_mode); }

static void report_path(pid_t pid, enum report kind, const struct place *place, bool as_folder) {
  char path[sizeof place->path + 1];
  strcpy(path, place->path);
  if (as_folder && path[1]) strcat(path, "/");
  report_found(pid, kind, path, place->state == EXISTS ? &place->stat : NULL);
}

// Reports a change of something that exists. If that can lose content, the call waits for the daemon.
static void report_change(pid_t pid, enum report kind, const struct place *place) {
  report_path(pid, kind, place, is_folder(place));
  bool loses_name = kind == MOVE || (kind == REMOVE && !is_folder(place));
  bool loses_bytes = (kind == WRITE || kind == EDIT) && place->stat.st_size > 0;
  if (loses_name || loses_bytes) require_consent();
}

// Reports a file as `kind`, anything else as an ENTRY, or that nothing is there.
static void report_lookup(pid_t pid, enum report kind, const struct place *place) {
  if (place->state == UNKNOWN) return;
  const struct stat *found = place->state == EXISTS ? &place->stat : NULL;
  report_found(pid, !found ? MISSING : is_file(place) ? kind : ENTRY, place->path, found);
  for (int i = place->alias_count; i-- > 0;) report_found(pid, ALIAS, place->aliases[i], found);
}

// Whether the folder that holds a place lets entries be made and removed.
static bool can_change_entry(const struct place *place) {
  char folder[sizeof place->path];
  if (place->state != EXISTS && place->state != ABSENT) return false;
  strrchr(strcpy(folder, place->path), '/')[1] = 0;
  return access(folder, W_OK) == 0;
}

static bool is_empty_folder(const struct place *place) {
  DIR *folder = opendir(place->path);
  if (!folder) return true;
  int entries = 0;
  while (entries <= 2 && readdir(folder)) entries++;
  closedir(folder);
  return entries <= 2;
}

static void report_creation(pid_t pid, const struct place *place, bool as_folder) {
  if (place->state == ABSENT && can_change_entry(place)) report_path(pid, CREATE, place, as_folder);
  else report_lookup(pid, ENTRY, place);
}

static void report_question(struct call *call, enum report kind) {
  const char *path = call->paths[0];
  // Without a path, the call is about a file that is open already.
  if (path[0] && strncmp(path, UNOBSERVED, strlen(UNOBSERVED)) != 0)
    report_lookup(call->pid, kind, find(call, 0, !(call->flags & AT_SYMLINK_NOFOLLOW)));
}

void on_stat(struct call *call) { report_question(call, STAT); }

// For the calls that tell nothing of a file's size or times.
void on_probe(struct call *call) { report_question(call, ENTRY); }

void on_open(struct call *call) {
  uint64_t flags = call->flags, mode = flags & O_ACCMODE;
  bool must_be_new = (flags & O_CREAT) && (flags & O_EXCL);
  struct place *place = find(call, 0, !(flags & O_NOFOLLOW) && !must_be_new);
  if (flags & (O_PATH | O_DIRECTORY)) report_lookup(call->pid, STAT, place);
  else if ((flags & O_CREAT) && (must_be_new || !is_file(place))) report_creation(call->pid, place, false);
  else if (!is_file(place)) report_lookup(call->pid, STAT, place);
  else if (mode == O_RDONLY && !(flags & O_TRUNC)) report_lookup(call->pid, READ, place);
  else if (access(place->path, W_OK) < 0) report_lookup(call->pid, STAT, place);
  else {
    if (!(flags & O_TRUNC) && mode == O_RDWR) report_lookup(call->pid, READ, place);
    report_change(call->pid, flags & O_TRUNC ? WRITE : flags & O_APPEND ? APPEND : EDIT, place);
  }
}

// A file that is open for appending can be cut short all the same.
void on_ftruncate(struct call *call) {
  if (is_file(find(call, 0, true))) report_change(call->pid, EDIT, &first);
}

// Its flags are the first member of a structure.
void on_openat2(struct call *call) {
  if (read_memory(call->pid, call->flags, &call->flags, sizeof call->flags)) on_open(call);
}

void on_chmod(struct call *call) {
  struct place *place = find(call, 0, !(call->flags & AT_SYMLINK_NOFOLLOW));
  if (is_file(place) && (geteuid() == 0 || geteuid() == place->stat.st_uid)) report_change(call->pid, TOUCH, place);
  else if (is_folder(place)) report_change(call->pid, TIMES, place);
  else report_lookup(call->pid, ENTRY, place);
}

// Setting the owner changes the status time too.
void on_times(struct call *call) {
  struct place *place = find(call, 0, !(call->flags & AT_SYMLINK_NOFOLLOW));
  if (place->state == EXISTS) report_change(call->pid, TIMES, place);
  else report_lookup(call->pid, ENTRY, place);
}

void on_list(struct call *call) {
  if (is_folder(find(call, 0, true))) report_listing(call->pid, call->folders[0], &first);
}

void on_mkdir(struct call *call) { report_creation(call->pid, find(call, 0, false), true); }
void on_create(struct call *call) { report_creation(call->pid, find(call, 0, false), false); }

void on_link(struct call *call) {
  struct place *source = find(call, 0, call->flags & AT_SYMLINK_FOLLOW);
  report_lookup(call->pid, READ, source);
  // A file without a name, which O_TMPFILE makes, is UNKNOWN.
  if (source->state != UNKNOWN && (source->state != EXISTS || is_folder(source))) return;
  struct place *target = find(call, 1, false);
  if (source->state == EXISTS && target->state == ABSENT && can_change_entry(target))
    report_change(call->pid, HARD_LINK, source);
  report_creation(call->pid, target, false);
}

void on_remove(struct call *call) {
  struct place *place = find(call, 0, false);
  bool wants_folder = call->flags & AT_REMOVEDIR;
  bool fits = place->state == EXISTS && wants_folder == is_folder(place);
  if (fits && can_change_entry(place) && (!wants_folder || is_empty_folder(place)))
    report_change(call->pid, REMOVE, place);
  else report_lookup(call->pid, ENTRY, place);
}

static void report_move(pid_t pid, const struct place *source, const struct place *target) {
  report_change(pid, MOVE, source);
  report_path(pid, target->state == EXISTS ? REPLACE : CREATE, target, is_folder(source));
}

void on_rename(struct call *call) {
  struct place *source = find(call, 0, false), *target = find(call, 1, false);
  bool exchanges = call->flags & EXCHANGE;
  bool works = source->state == EXISTS && can_change_entry(source) && can_change_entry(target) &&
               strcmp(source->path, target->path) != 0;
  if (exchanges) works = works && target->state == EXISTS;
  else if (works && target->state == EXISTS) {
    works = !(call->flags & NO_REPLACE) && is_folder(source) == is_folder(target) &&
            (!is_folder(target) || is_empty_folder(target));
  }
  if (works) {
    if (is_file(source)) report_lookup(call->pid, READ, source);
    report_move(call->pid, source, target);
    if (exchanges) report_move(call->pid, target, source);
  } else if (source->state != EXISTS) report_lookup(call->pid, STAT, source);
  // `mv` first tries without replacing. That does not make the old target an input.
  else if (target->state != EXISTS) report_lookup(call->pid, STAT, target);
}

// Finds what the kernel loads to run a file: the program after "#!", or the loader that an ELF file names.
static bool read_interpreter(const char *program, char into[PATH_MAX]) {
  union {
    char text[256];
    Elf64_Ehdr elf;
  } head = {{0}};
  Elf64_Phdr parts[16];
  int fd = open(program, O_RDONLY | O_NONBLOCK);
  if (fd < 0) return false;
  memset(into, 0, PATH_MAX);
  bool has_head = read(fd, head.text, sizeof head.text - 1) > 2;
  if (has_head && memcmp(head.text, "#!", 2) == 0) {
    const char *name = head.text + 2 + strspn(head.text + 2, " \t");
    memcpy(into, name, strcspn(name, " \t\n"));
  } else if (has_head && memcmp(head.text, ELFMAG, SELFMAG) == 0 && head.elf.e_ident[EI_CLASS] == ELFCLASS64) {
    // The loader's entry comes before those of the segments, so it is among the first.
    ssize_t count = pread(fd, parts, sizeof parts, head.elf.e_phoff) / (ssize_t)sizeof *parts;
    for (int i = 0; i < count && i < head.elf.e_phnum; i++) {
      if (parts[i].p_type != PT_INTERP || parts[i].p_filesz >= PATH_MAX) continue;
      if (pread(fd, into, parts[i].p_filesz, parts[i].p_offset) < 0) into[0] = 0;
    }
  }
  close(fd);
  return into[0];
}

// A filter takes the privileges from such a program.
static bool is_privileged(const struct place *place) {
  mode_t mode = place->stat.st_mode;
  return (mode & S_ISUID) || ((mode & S_ISGID) && (mode & S_IXGRP)) ||
         getxattr(place->path, "security.capability", NULL, 0) > 0;
}

static void report_untraceable(pid_t pid, const char *program) {
  report(pid, NEEDS_NO_TRACER, program);
  require_consent();
}

void on_exec(struct call *call) {
  // The kernel allows five scripts in a row, then a program and its loader.
  for (int depth = 0; depth < 7; depth++) {
    struct place *place = find(call, 0, true);
    report_lookup(call->pid, READ, place);
    if (!is_file(place) || !(place->stat.st_mode & 0111)) return;
    if (is_privileged(place)) {
      report_untraceable(call->pid, place->path);
      return;
    }
    if (!read_interpreter(place->path, call->paths[0])) return;
    call->folders[0] = AT_FDCWD;
  }
}

// A process has one tracer at most.
void on_ptrace(struct call *call) {
  strcpy(call->paths[0], "/proc/self/exe");
  report_untraceable(call->pid, find(call, 0, true)->path);
}

// A server may change files on the step's behalf, so the daemon keeps them before the call goes on.
static void report_address(struct call *call, enum report kind) {
  union {
    struct sockaddr_un local;
    struct sockaddr_in four;
    struct sockaddr_in6 six;
    char bytes[sizeof(struct sockaddr_un) + 1];
  } address = {.bytes = {0}};
  size_t size = (socklen_t)call->arguments[2];
  if (size > sizeof address.local) size = sizeof address.local;
  if (!read_memory(call->pid, call->arguments[1], &address, size)) return;
  char text[PATH_MAX + 1], host[INET6_ADDRSTRLEN];
  const char *name = address.bytes + offsetof(struct sockaddr_un, sun_path);
  int family = address.local.sun_family;
  if (family == AF_INET || family == AF_INET6) {
    inet_ntop(family, family == AF_INET ? (void *)&address.four.sin_addr : &address.six.sin6_addr, host, sizeof host);
    sprintf(text, "%s %d", host, ntohs(address.four.sin_port));
  } else if (family != AF_UNIX) return;
  else if (!name[0]) sprintf(text, "@%s", name + 1);
  else {
    strcpy(call->paths[0], name);
    if (find(call, 0, true)->state != (kind == BIND ? ABSENT : EXISTS)) return;
    if (kind == BIND) report_creation(call->pid, &first, false);
    strcpy(text, first.path);
  }
  report(call->pid, kind, text);
  if (kind == CONNECT) require_consent();
}

void on_connect(struct call *call) { report_address(call, CONNECT); }

// With TCP Fast Open, the first message makes the connection.
void on_fast_open(struct call *call) {
  report(call->pid, CONNECT, "the network");
  require_consent();
}

void on_bind(struct call *call) { report_address(call, BIND); }

// A datagram is sent without a connection, by calls that are too frequent to stop at.
void on_socket(struct call *call) {
  int family = (int)call->arguments[0], type = call->arguments[1] & ~(SOCK_NONBLOCK | SOCK_CLOEXEC);
  if ((family == AF_INET || family == AF_INET6) && type != SOCK_STREAM) report(call->pid, CONNECT, "the network");
}

void on_setsid(struct call *call) {
  char session[16];
  sprintf(session, "%d", call->pid);
  report(call->pid, SESSION, session);
}

void on_new_view(struct call *call) {
  report_gap(call->pid, "a process has its own view of the file system");
}
