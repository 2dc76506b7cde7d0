// Reports a listing with the names that it is about to give. By the time that the daemon reads the report, the folder
// may have others.
#include "tracer.h"
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

// One listing takes several calls, and only the first finds its descriptor at position zero.
static bool is_at_start(pid_t pid, int descriptor) {
  char path[64], info[32] = "";
  long long position = 0;
  sprintf(path, "/proc/%d/fdinfo/%d", pid, descriptor);
  int fd = open(path, O_RDONLY);
  if (fd < 0) return true;
  if (read(fd, info, sizeof info - 1) > 0) sscanf(info, "pos: %lld", &position);
  close(fd);
  return position == 0;
}

static char letter_of(DIR *folder, const struct dirent *entry) {
  struct stat found;
  int type = entry->d_type;
  if (type == DT_UNKNOWN && fstatat(dirfd(folder), entry->d_name, &found, AT_SYMLINK_NOFOLLOW) == 0)
    type = IFTODT(found.st_mode);
  return type == DT_DIR ? 'd' : type == DT_LNK ? 'l' : 'f';
}

static void report_names(pid_t pid, const char *path) {
  char names[PATH_MAX] = "";
  size_t size = 0;
  DIR *folder = opendir(path);
  if (!folder) return;
  for (const struct dirent *entry; (entry = readdir(folder));) {
    if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0) continue;
    if (size + strlen(entry->d_name) + 3 > sizeof names) {
      report(pid, NAMES, names);
      size = 0;
    }
    size += sprintf(names + size, "%c%s/", letter_of(folder, entry), entry->d_name);
  }
  closedir(folder);
  report(pid, NAMES, names);
}

void report_listing(pid_t pid, int descriptor, const struct place *folder) {
  char path[sizeof folder->path + 1];
  if (!is_at_start(pid, descriptor)) return;
  sprintf(path, "%s%s", folder->path, folder->path[1] ? "/" : "");
  // Most folders elsewhere belong to tools, whose listings do not count.
  if (is_in_root(path)) report_names(pid, path);
  report(pid, LIST, path);
}
