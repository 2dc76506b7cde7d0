// The system calls that stop a process, how their arguments are read, and the seccomp filter that stops them.
#include "tracer.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined(__x86_64__)
#define NATIVE_ARCH AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define NATIVE_ARCH AUDIT_ARCH_AARCH64
#else
#error "The tracer is for x86-64 and arm64."
#endif

// What older headers lack. The numbers are the same on both architectures.
enum { IO_URING_SETUP = 425, OPENAT2 = 437, FACCESSAT2 = 439, FCHMODAT2 = 452 };
enum { GET_SYSCALL_INFO = 0x420e, FIRST_X32_CALL = 0x40000000, KEEP_SPECULATION = 4 };
struct syscall_info {
  uint32_t stop, arch;
  uint64_t instruction, stack, number, arguments[6];
};

static const struct rule {
  uint32_t number;
  void (*handle)(struct call *);
  // A letter for each argument: d is a descriptor, p a path that starts from it, f the flags, and - does not matter.
  // With F in place of f, the call stops only if it has one of `flags`.
  const char *arguments;
  // Otherwise these are the flags of a call that has no argument for them.
  uint64_t flags;
} RULES[] = {
    {SYS_openat, on_open, "dpf", 0},
    {OPENAT2, on_openat2, "dpf", 0},
    {SYS_truncate, on_open, "p", O_WRONLY},
    {SYS_ftruncate, on_ftruncate, "d", 0},
    {SYS_newfstatat, on_stat, "dp-f", 0},
    {SYS_statx, on_stat, "dpf", 0},
    {SYS_faccessat, on_probe, "dp", 0},
    {FACCESSAT2, on_probe, "dp-f", 0},
    {SYS_readlinkat, on_probe, "dp", AT_SYMLINK_NOFOLLOW},
    {SYS_chdir, on_probe, "p", 0},
    {SYS_getdents64, on_list, "d", 0},
    {SYS_fchmod, on_chmod, "d", 0},
    {SYS_fchmodat, on_chmod, "dp", 0},
    {FCHMODAT2, on_chmod, "dp-f", 0},
    {SYS_utimensat, on_times, "dp-f", 0},
    {SYS_fchownat, on_times, "dp--f", 0},
    {SYS_fchown, on_times, "d", 0},
    {SYS_mkdirat, on_mkdir, "dp", 0},
    {SYS_mknodat, on_create, "dp", 0},
    {SYS_symlinkat, on_create, "-dp", 0},
    {SYS_linkat, on_link, "dpdpf", 0},
    {SYS_unlinkat, on_remove, "dpf", 0},
    {SYS_renameat, on_rename, "dpdp", 0},
    {SYS_renameat2, on_rename, "dpdpf", 0},
    {SYS_execve, on_exec, "p", 0},
    {SYS_execveat, on_exec, "dp", 0},
    {SYS_ptrace, on_ptrace, "", 0},
    // LeakSanitizer calls ptrace from a thread that we would not see.
    {SYS_clone, on_ptrace, "F", CLONE_UNTRACED},
    {SYS_connect, on_connect, "", 0},
    {SYS_sendto, on_fast_open, "---F", MSG_FASTOPEN},
    {SYS_sendmsg, on_fast_open, "--F", MSG_FASTOPEN},
    {SYS_sendmmsg, on_fast_open, "---F", MSG_FASTOPEN},
    {SYS_bind, on_bind, "", 0},
    {SYS_socket, on_socket, "", 0},
    {SYS_setsid, on_setsid, "", 0},
    {SYS_chroot, on_new_view, "", 0},
    {SYS_pivot_root, on_new_view, "", 0},
    {SYS_mount, on_new_view, "", 0},
    {SYS_setns, on_new_view, "", 0},
#ifdef __x86_64__
    {SYS_open, on_open, "pf", 0},
    {SYS_creat, on_open, "p", O_WRONLY | O_CREAT | O_TRUNC},
    {SYS_stat, on_stat, "p", 0},
    {SYS_lstat, on_stat, "p", AT_SYMLINK_NOFOLLOW},
    {SYS_access, on_probe, "p", 0},
    {SYS_readlink, on_probe, "p", AT_SYMLINK_NOFOLLOW},
    {SYS_utime, on_times, "p", 0},
    {SYS_utimes, on_times, "p", 0},
    {SYS_futimesat, on_times, "dp", 0},
    {SYS_chown, on_times, "p", 0},
    {SYS_lchown, on_times, "p", AT_SYMLINK_NOFOLLOW},
    {SYS_getdents, on_list, "d", 0},
    {SYS_chmod, on_chmod, "p", 0},
    {SYS_mkdir, on_mkdir, "p", 0},
    {SYS_mknod, on_create, "p", 0},
    {SYS_symlink, on_create, "-p", 0},
    {SYS_link, on_link, "pp", 0},
    {SYS_unlink, on_remove, "p", 0},
    {SYS_rmdir, on_remove, "p", AT_REMOVEDIR},
    {SYS_rename, on_rename, "pp", 0},
#endif
};
#define RULE_COUNT (sizeof RULES / sizeof *RULES)

static void apply(const struct rule *rule, pid_t pid, const uint64_t *arguments) {
  static struct call call;
  call.pid = pid;
  call.folders[0] = call.folders[1] = AT_FDCWD;
  call.paths[0][0] = 0;
  call.flags = rule->flags;
  call.arguments = arguments;
  for (int i = 0, which = 0; rule->arguments[i]; i++) {
    char letter = rule->arguments[i];
    if (letter == 'd') call.folders[which] = (int)arguments[i];
    if (letter == 'f') call.flags = arguments[i];
    // Without a path, `utimensat` is about its descriptor.
    if (letter == 'p' && !arguments[i] && rule->handle == on_times) continue;
    if (letter == 'p' && !read_path(pid, arguments[i], call.paths[which++])) return;
  }
  rule->handle(&call);
}

// Reports the call at which the filter has stopped a process.
void report_call(pid_t pid) {
  struct syscall_info info;
  if (syscall(SYS_ptrace, GET_SYSCALL_INFO, pid, sizeof info, &info) < 0) {
    if (errno != ESRCH) report_gap(pid, "Linux is older than 5.3");
  } else if (info.arch != NATIVE_ARCH || info.number >= FIRST_X32_CALL) {
    report_gap(pid, "a program is built for another architecture");
  } else {
    for (const struct rule *rule = RULES; rule < RULES + RULE_COUNT; rule++)
      if (rule->number == info.number) apply(rule, pid, info.arguments);
  }
}

#define LOAD(member) (struct sock_filter) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, member))
#define SKIP(test, value, if_so, if_not) (struct sock_filter) BPF_JUMP(BPF_JMP | test | BPF_K, value, if_so, if_not)
#define RETURN(action) (struct sock_filter) BPF_STMT(BPF_RET | BPF_K, action)

// Makes the calls of RULES stop this process and its descendants. All others run at full speed.
bool install_filter(void) {
  struct sock_filter code[9 + 7 * RULE_COUNT], *next = code;
  *next++ = LOAD(arch);
  *next++ = SKIP(BPF_JEQ, NATIVE_ARCH, 0, 2);
  *next++ = LOAD(nr);
  *next++ = SKIP(BPF_JGE, FIRST_X32_CALL, 0, 1);
  *next++ = RETURN(SECCOMP_RET_TRACE);
  // Files that are opened through io_uring would go unseen. Programs fall back to plain calls.
  *next++ = SKIP(BPF_JEQ, IO_URING_SETUP, 0, 1);
  *next++ = RETURN(SECCOMP_RET_ERRNO | ENOSYS);
  for (const struct rule *rule = RULES; rule < RULES + RULE_COUNT; rule++) {
    const char *flags = strpbrk(rule->arguments, "fF");
    if (flags && *flags == 'F') {
      *next++ = SKIP(BPF_JEQ, rule->number, 0, 4);
      *next++ = LOAD(args[flags - rule->arguments]);
      *next++ = SKIP(BPF_JSET, rule->flags, 1, 0);
      *next++ = RETURN(SECCOMP_RET_ALLOW);
    } else if (flags && rule->handle == on_stat) {
      // The C library asks about each file that it has opened, with its descriptor and AT_EMPTY_PATH alone.
      *next++ = SKIP(BPF_JEQ, rule->number, 0, 6);
      *next++ = LOAD(args[0]);
      *next++ = SKIP(BPF_JEQ, (uint32_t)AT_FDCWD, 3, 0);
      *next++ = LOAD(args[flags - rule->arguments]);
      *next++ = SKIP(BPF_JEQ, AT_EMPTY_PATH, 0, 1);
      *next++ = RETURN(SECCOMP_RET_ALLOW);
    } else *next++ = SKIP(BPF_JEQ, rule->number, 0, 1);
    *next++ = RETURN(SECCOMP_RET_TRACE);
  }
  *next++ = RETURN(SECCOMP_RET_ALLOW);
  struct sock_fprog filter = {next - code, code};
  // Without the flag, kernels before 5.16 slow a filtered process down to guard it against speculation.
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, KEEP_SPECULATION, &filter) == 0;
}
