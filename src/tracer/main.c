// Starts a program under ptrace, and keeps its processes going until the last one has ended.
//
//   tracer LOG NAME=VALUE PROGRAM [ARGUMENT...]
//
// The program leads a new session and gets the variable. The tracer has neither, so whoever ends processes by their
// session or by that variable spares it. It must stay, since without it every call that the filter stops would fail.
//
// LOG is the path for the FIFOs of reports.c. With "-" as LOG, the tracer prints the reports and starts at once.
// The working folder is the project's root. When the program ends, the tracer prints "exit" and its status as a shell
// would give it.
#include "tracer.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

static void fail(const char *what) {
  fprintf(stderr, "%s: %s\n", what, strerror(errno));
  _exit(CANNOT_TRACE);
}

// Runs in the child. A byte on `gate` says that the tracer is attached.
static void become_program(int gate, char *variable, char **command) {
  char byte;
  setsid();
  if (read(gate, &byte, 1) != 1) _exit(CANNOT_TRACE);
  if (!install_filter()) fail("seccomp");
  putenv(variable);
  execv(command[0], command);
  fail(command[0]);
}

static bool is_stop_signal(int signal) {
  return signal == SIGSTOP || signal == SIGTSTP || signal == SIGTTIN || signal == SIGTTOU;
}

// Returns the status of the program, once all processes are gone.
static int follow(pid_t program) {
  int code = 0;
  // Threads count too. One that calls exec is never seen to end, which errs towards BUSY.
  long descendants = 0;
  for (;;) {
    int status;
    pid_t pid = waitpid(-1, &status, __WALL);
    if (pid < 0 && errno == EINTR) continue;
    if (pid < 0) return code;
    if (!WIFSTOPPED(status)) {
      if (pid == program) {
        code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
        dprintf(STDOUT_FILENO, "exit %d\n", code);
        program = 0;
      } else if (--descendants == 0) report(0, IDLE, "");
      continue;
    }
    int event = status >> 16, signal = WSTOPSIG(status);
    if (event == PTRACE_EVENT_SECCOMP && !is_released()) {
      report_call(pid);
      // The kernel skips the call of a process that is killed at this point.
      if (!may_go_on()) kill(pid, SIGKILL);
    }
    if (event == PTRACE_EVENT_FORK || event == PTRACE_EVENT_VFORK || event == PTRACE_EVENT_CLONE) {
      if (++descendants == 1) report(0, BUSY, "");
    }
    // A process that a signal has stopped stays so until SIGCONT. These calls fail only if it was killed meanwhile.
    if (event == PTRACE_EVENT_STOP && is_stop_signal(signal)) ptrace(PTRACE_LISTEN, pid, 0, 0);
    else ptrace(PTRACE_CONT, pid, 0, (long)(event ? 0 : signal));
  }
}

int main(int argc, char **argv) {
  if (argc < 4) {
    fputs("usage: tracer LOG NAME=VALUE PROGRAM [ARGUMENT...]\n", stderr);
    return 2;
  }
  int gate[2];
  if (pipe2(gate, O_CLOEXEC) < 0) fail("pipe");
  pid_t program = fork();
  if (program < 0) fail("fork");
  if (program == 0) {
    close(gate[1]);
    become_program(gate[0], argv[2], argv + 3);
  }

  const int ignored[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE};
  for (size_t i = 0; i < sizeof ignored / sizeof *ignored; i++) signal(ignored[i], SIG_IGN);
  // If the tracer is killed all the same, its processes had better end than go on with failing calls.
  long options = PTRACE_O_EXITKILL | PTRACE_O_TRACESECCOMP | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK |
                 PTRACE_O_TRACECLONE;
  if (ptrace(PTRACE_SEIZE, program, 0, options) < 0) fail("ptrace");
  if (!find_root()) fail("getcwd");
  if (strcmp(argv[1], "-") != 0 && !open_reports(argv[1], program)) fail(argv[1]);
  if (write(gate[1], "", 1) != 1) fail("pipe");
  close(STDIN_FILENO);
  return follow(program);
}
