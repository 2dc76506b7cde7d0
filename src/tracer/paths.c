// Reads a path from a stopped process, and finds where it leads. Links are followed here, at the moment of the call,
// because they may be gone or changed by the time that the report is read.
#include "tracer.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

// Most paths fit. It divides the size of a page, so no piece reaches into memory that may not be there.
#define PIECE 256

static const char HIDDEN[] = "a process hides its memory";
static const char TOO_LONG[] = "a path is too long";

static char root[PATH_MAX + 1];
static size_t root_size;

bool find_root(void) {
  if (!getcwd(root, PATH_MAX)) return false;
  root_size = strlen(root[1] ? strcat(root, "/") : root);
  return true;
}

bool is_in_root(const char *path) { return strncmp(path, root, root_size) == 0; }

bool read_memory(pid_t pid, uint64_t address, void *into, size_t size) {
  struct iovec local = {into, size}, remote = {(void *)(uintptr_t)address, size};
  ssize_t count = process_vm_readv(pid, &local, 1, &remote, 1, 0);
  // With a bad address the call fails too, and a process that was killed makes none.
  if (count < 0 && errno != EFAULT && errno != ESRCH) report_gap(pid, HIDDEN);
  return count == (ssize_t)size;
}

bool read_path(pid_t pid, uint64_t address, char into[PATH_MAX]) {
  for (size_t have = 0; have < PATH_MAX;) {
    size_t size = PIECE - (address + have) % PIECE;
    if (size > PATH_MAX - have) size = PATH_MAX - have;
    if (!read_memory(pid, address + have, into + have, size)) return false;
    if (memchr(into + have, 0, size)) return true;
    have += size;
  }
  return false;
}

// False for a link in /proc that stands for something without a name, such as a pipe or a deleted file.
static bool read_link(pid_t pid, const char *link, char target[PATH_MAX]) {
  static const char deleted[] = " (deleted)";
  ssize_t size = readlink(link, target, PATH_MAX - 1), suffix = sizeof deleted - 1;
  if (size < 0 && errno == EACCES) report_gap(pid, HIDDEN);
  if (size < 0 && errno == ENAMETOOLONG) report_gap(pid, TOO_LONG);
  if (size < 0) return false;
  target[size] = 0;
  if (strncmp(link, "/proc/", 6) != 0) return true;
  if (size <= suffix || strcmp(target + size - suffix, deleted) != 0) return target[0] == '/';
  // A file may also just have such a name.
  struct stat named, held;
  return lstat(target, &named) == 0 && stat(link, &held) == 0 && named.st_ino == held.st_ino;
}

// Moves `*rest` past its next name other than ".", and returns the name's length, or zero at the end.
static size_t next_name(const char **rest, const char **name) {
  for (;;) {
    *name = *rest + strspn(*rest, "/");
    size_t size = strcspn(*name, "/");
    *rest = *name + size;
    if (size != 1 || **name != '.') return size;
  }
}

static bool is_parent(const char *name, size_t size) { return size == 2 && name[0] == '.' && name[1] == '.'; }

static bool append_name(char *path, const char *name, size_t size) {
  size_t end = strlen(path);
  if (end + 1 + size >= PATH_MAX) return false;
  path[end] = '/';
  memcpy(path + end + 1, name, size);
  path[end + 1 + size] = 0;
  return true;
}

// Appends names without looking at the disk. It stops at "..", whose meaning depends on the disk, and returns false.
static bool append_names(char *path, const char *rest) {
  const char *name;
  for (size_t size; (size = next_name(&rest, &name));) {
    if (is_parent(name, size) || !append_name(path, name, size)) return false;
  }
  return true;
}

static void drop_name(char *path) {
  char *slash = strrchr(path, '/');
  if (slash) *slash = 0;
}

// Every program goes through links such as /lib several times, and they never change.
static bool is_link_into_usr(const char *link, const char *target) {
  return strncmp(target, "usr", 3) == 0 && strcmp(link, target + 3) == 0;
}

// Walks from `place->path`, in which the root of the file system is the empty text. Returns the state.
static int walk(pid_t pid, const char *rest, bool follow, struct place *place) {
  char *path = place->path, target[PATH_MAX], pending[2 * PATH_MAX];
  const char *name;
  bool has_stat = false;
  int links = 0;
  for (size_t size; (size = next_name(&rest, &name));) {
    if (is_parent(name, size)) {
      // The path that is reported will not show that this folder had to be there.
      if (has_stat && is_in_root(path)) report_found(pid, ENTRY, path, &place->stat);
      has_stat = false;
      drop_name(path);
      continue;
    }
    if (!append_name(path, name, size)) return report_gap(pid, TOO_LONG), UNKNOWN;
    if (strcmp(path, "/proc/self") == 0 || strcmp(path, "/proc/thread-self") == 0) sprintf(path, "/proc/%d", pid);
    if (lstat(path, &place->stat) < 0) {
      if (errno != ENOENT && errno != ENOTDIR) return UNKNOWN;
      if (errno == ENOENT && rest[strspn(rest, "/")] == 0) return ABSENT;
      append_names(path, rest);
      return PARENT_ABSENT;
    }
    has_stat = !S_ISLNK(place->stat.st_mode) || (!follow && !*rest);
    if (has_stat) continue;

    if (links++ == MAX_LINKS || !read_link(pid, path, target)) return UNKNOWN;
    if (!is_link_into_usr(path, target)) {
      report_found(pid, ENTRY, path, &place->stat);
      if (append_names(strcpy(place->aliases[place->alias_count], path), rest)) place->alias_count++;
    }
    size_t head = strlen(target), tail = strlen(rest) + 1;
    if (head + tail > sizeof pending) return report_gap(pid, TOO_LONG), UNKNOWN;
    memmove(pending + head, rest, tail);
    rest = memcpy(pending, target, head);
    if (target[0] == '/') path[0] = 0;
    else drop_name(path);
  }
  if (!path[0]) strcpy(path, "/");
  return has_stat || lstat(path, &place->stat) == 0 ? EXISTS : UNKNOWN;
}

// `folder` is a descriptor of the process, or AT_FDCWD. `follow` is about a link in the last place.
void resolve(pid_t pid, int folder, const char *path, bool follow, struct place *place) {
  place->state = UNKNOWN;
  place->alias_count = 0;
  place->path[0] = 0;
  if (path[0] != '/') {
    char link[64];
    if (folder == AT_FDCWD) sprintf(link, "/proc/%d/cwd", pid);
    else sprintf(link, "/proc/%d/fd/%d", pid, folder);
    if (!read_link(pid, link, place->path)) return;
    if (strcmp(place->path, "/") == 0) place->path[0] = 0;
  }
  place->state = walk(pid, path, follow, place);
}
