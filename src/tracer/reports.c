// The two FIFOs to the daemon: one for the reports, and one for its answers.
//
// A call that would destroy a file waits until the daemon has read its reports, and so has kept the file. The tracer
// prints "ask" to wake the daemon, which answers with one byte.
#include "tracer.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

// Holds what a busy process reports between two reads. More would use up a user's allowance for pipes.
#define LOG_BYTES (256 * 1024)

// RELEASE comes unasked, just before the daemon closes both FIFOs.
enum { GO_ON = 'y', KILL = 'k', RELEASE = 'r' };

static enum {
  // The reports go to standard output, and nobody answers.
  PRINTING,
  CONNECTED,
  // The step has ended, and the processes that it left run on unobserved.
  RELEASED,
  // The daemon was killed during a step, so nobody would keep a file that the step destroys.
  ABANDONED,
} state = PRINTING;

static int log_fd = STDOUT_FILENO, answer_fd = -1;
static bool needs_consent;

// Prints the process id of the program. A byte on standard input then says that the daemon has opened both FIFOs.
bool open_reports(const char *path, pid_t program) {
  char answers[PATH_MAX], byte;
  snprintf(answers, sizeof answers, "%s.answers", path);
  if (mkfifo(path, 0600) < 0 || mkfifo(answers, 0600) < 0) return false;
  // With a reader of our own, opening does not wait for one that may never come.
  int reader = open(path, O_RDONLY | O_NONBLOCK);
  if (reader < 0 || (log_fd = open(path, O_WRONLY)) < 0) return false;
  if ((answer_fd = open(answers, O_RDONLY | O_NONBLOCK)) < 0) return false;
  fcntl(log_fd, F_SETPIPE_SZ, LOG_BYTES);
  fcntl(answer_fd, F_SETFL, 0);
  dprintf(STDOUT_FILENO, "%d\n", program);
  if (read(STDIN_FILENO, &byte, 1) != 1) _exit(0);
  close(reader);
  state = CONNECTED;
  return true;
}

bool is_released(void) { return state == RELEASED; }

static char read_answer(void) {
  char answer = 0;
  while (read(answer_fd, &answer, 1) < 0 && errno == EINTR) continue;
  if (answer == RELEASE) state = RELEASED;
  else if (answer != GO_ON && answer != KILL) state = ABANDONED;
  return answer;
}

static long long microseconds_of(struct timespec time) { return time.tv_sec * 1000000LL + time.tv_nsec / 1000; }

void report(pid_t pid, enum report kind, const char *text) { report_found(pid, kind, text, NULL); }

void report_found(pid_t pid, enum report kind, const char *text, const struct stat *found) {
  char record[PATH_MAX + 160], stamp[96] = "";
  if (found) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    snprintf(stamp, sizeof stamp, ":%lld:%u:%lld:%lld", (long long)found->st_size, found->st_mode,
             microseconds_of(found->st_ctim), microseconds_of(now));
  }
  int size = snprintf(record, sizeof record, "%c%d:%d%s %s", kind, pid ? getsid(pid) : 0, pid, stamp, text) + 1;
  for (int sent = 0; state <= CONNECTED && sent < size;) {
    ssize_t count = write(log_fd, record + sent, size - sent);
    if (count >= 0) sent += count;
    else if (errno != EINTR) read_answer();
  }
}

// Says that the calls of a process cannot all be seen. The daemon keeps what it might destroy before it goes on.
void report_gap(pid_t pid, const char *reason) {
  // Such a process gives cause for this at every call.
  static pid_t last;
  report(pid, INCOMPLETE, reason);
  if (pid != last) require_consent();
  last = pid;
}

// Makes the call that is being reported wait for the daemon.
void require_consent(void) { needs_consent = true; }

// Call it after the reports of a call. False means that the process must not make the call.
bool may_go_on(void) {
  if (!needs_consent) return true;
  needs_consent = false;
  if (state == CONNECTED) {
    dprintf(STDOUT_FILENO, "ask\n");
    if (read_answer() == KILL) return false;
  }
  // This ends all traced processes, as the next daemon would.
  if (state == ABANDONED) _exit(1);
  return true;
}
