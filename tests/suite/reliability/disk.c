// A disk that misbehaves on request, preloaded into the program under test. It touches only paths under DISK_ROOT.
//
// DISK_FAULT    kill, full, read-only or error: what happens at change number DISK_AT. Only `error` happens just once.
// DISK_SYNCED   a folder that receives what has been synced: the bytes of each file and the entries of each folder,
//               under its inode number. Its file `changes` grows by a byte for each change.
// DISK_IGNORES  syncs of paths that contain this text do nothing.
// CLOCK_SHIFT   seconds by which the machine's clock is wrong.
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

enum need { NO_SPACE, SPACE };

static const char *root, *fault, *synced, *ignores;
static long at, changes;
static int tally;
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

static int plain_open(const char *path, int flags) {
  int fd = (int)syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC, 0600);
  if (fd < 0) abort();
  return fd;
}

static int is_ours(const char *path) { return root && strncmp(path, root, strlen(root)) == 0; }

static const char *path_of(int fd, char path[PATH_MAX]) {
  char name[32];
  snprintf(name, sizeof name, "/proc/self/fd/%d", fd);
  ssize_t length = readlink(name, path, PATH_MAX - 1);
  path[length < 0 ? 0 : length] = 0;
  return path;
}

static int is_our_file(int fd) {
  char path[PATH_MAX];
  return is_ours(path_of(fd, path));
}

// Holds a file open for good, so that its inode number is never given to another.
static void pin(int folder, const char *name, ino_t inode) {
  static ino_t pinned[8192];
  static size_t count;
  for (size_t i = 0; i < count; i++)
    if (pinned[i] == inode) return;
  if (count == sizeof pinned / sizeof *pinned) abort();
  pinned[count++] = inode;
  syscall(SYS_openat, folder, name, O_PATH | O_CLOEXEC);
}

static void save(const char *path, int deep) {
  char copy[PATH_MAX];
  struct stat status;
  int from = plain_open(path, O_RDONLY);
  if (fstat(from, &status)) abort();
  pin(AT_FDCWD, path, status.st_ino);
  snprintf(copy, sizeof copy, "%s/%lu", synced, (unsigned long)status.st_ino);
  int to = plain_open(copy, O_WRONLY | O_CREAT | O_TRUNC);
  if (S_ISDIR(status.st_mode)) {
    DIR *folder = fdopendir(from);
    for (struct dirent *entry; (entry = readdir(folder));) {
      if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) continue;
      if (fstatat(from, entry->d_name, &status, 0) || S_ISSOCK(status.st_mode)) continue;
      pin(from, entry->d_name, status.st_ino);
      dprintf(to, "%lu %c %s\n", (unsigned long)status.st_ino, S_ISDIR(status.st_mode) ? 'd' : 'f', entry->d_name);
      snprintf(copy, sizeof copy, "%s/%s", path, entry->d_name);
      if (deep) save(copy, deep);
    }
    closedir(folder);
  } else {
    while (sendfile(to, from, NULL, 1 << 30) > 0) continue;
    close(from);
  }
  close(to);
}

__attribute__((constructor)) static void start(void) {
  char path[PATH_MAX];
  root = getenv("DISK_ROOT"), fault = getenv("DISK_FAULT"), synced = getenv("DISK_SYNCED");
  ignores = getenv("DISK_IGNORES"), at = atol(getenv("DISK_AT"));
  snprintf(path, sizeof path, "%s/changes", synced);
  tally = plain_open(path, O_WRONLY | O_CREAT | O_APPEND);
  if (access(root, F_OK) == 0) save(root, 1);
}

static int is(const char *name) { return strcmp(fault, name) == 0; }

// Counts a change, and says whether it fails.
static int fails(enum need need) {
  syscall(SYS_write, tally, ".", 1);
  if (++changes < at) return 0;
  if (is("kill")) raise(SIGKILL);
  if (is("full") && need == SPACE) return errno = ENOSPC;
  if (is("read-only")) return errno = EROFS;
  if (is("error") && changes == at) return errno = EIO;
  return 0;
}

#define CHANGE(ours, need, call)                   \
  if (!(ours)) return call;                        \
  pthread_mutex_lock(&turn);                       \
  long result = fails(need) ? -1 : (long)(call);   \
  pthread_mutex_unlock(&turn);                     \
  return result

// A write that is killed leaves half of its bytes.
static ssize_t write_by(long call, int fd, const void *bytes, size_t length, off_t offset) {
  if (!is_our_file(fd)) return syscall(call, fd, bytes, length, offset);
  pthread_mutex_lock(&turn);
  if (is("kill") && changes + 1 == at) syscall(call, fd, bytes, length / 2, offset);
  long result = fails(SPACE) ? -1 : syscall(call, fd, bytes, length, offset);
  pthread_mutex_unlock(&turn);
  return result;
}

ssize_t write(int fd, const void *bytes, size_t length) { return write_by(SYS_write, fd, bytes, length, 0); }

ssize_t writev(int fd, const struct iovec *parts, int count) {
  CHANGE(is_our_file(fd), SPACE, syscall(SYS_writev, fd, parts, count));
}

ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset) {
  return write_by(SYS_pwrite64, fd, bytes, length, offset);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) { return pwrite(fd, bytes, length, offset); }

int ftruncate(int fd, off_t length) { CHANGE(is_our_file(fd), NO_SPACE, syscall(SYS_ftruncate, fd, length)); }

int ftruncate64(int fd, off64_t length) { return ftruncate(fd, length); }

static int open_file(const char *path, int flags, va_list rest) {
  int mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0;
  CHANGE(is_ours(path) && (flags & O_ACCMODE) != O_RDONLY, access(path, F_OK) ? SPACE : NO_SPACE,
         syscall(SYS_openat, AT_FDCWD, path, flags, mode));
}

#define OPEN(name)                               \
  int name(const char *path, int flags, ...) {   \
    va_list rest;                                \
    va_start(rest, flags);                       \
    int fd = open_file(path, flags, rest);       \
    va_end(rest);                                \
    return fd;                                   \
  }
OPEN(open)
OPEN(open64)

int mkdir(const char *path, mode_t mode) {
  CHANGE(is_ours(path) && access(path, F_OK), SPACE, syscall(SYS_mkdirat, AT_FDCWD, path, mode));
}

int rename(const char *from, const char *to) {
  CHANGE(is_ours(to), NO_SPACE, syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0));
}

int link(const char *from, const char *to) {
  CHANGE(is_ours(to), SPACE, syscall(SYS_linkat, AT_FDCWD, from, AT_FDCWD, to, 0));
}

int unlinkat(int folder, const char *path, int flags) {
  CHANGE(is_ours(path) || is_our_file(folder), NO_SPACE, syscall(SYS_unlinkat, folder, path, flags));
}

int unlink(const char *path) { return unlinkat(AT_FDCWD, path, 0); }

static int keep(int fd) {
  char path[PATH_MAX];
  if (ignores && strstr(path_of(fd, path), ignores)) return 0;
  snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
  save(path, 0);
  return 0;
}

static int sync_file(int fd) { CHANGE(1, NO_SPACE, keep(fd)); }

int fsync(int fd) { return is_our_file(fd) ? sync_file(fd) : (int)syscall(SYS_fsync, fd); }

int fdatasync(int fd) { return fsync(fd); }

int clock_gettime(clockid_t clock, struct timespec *time) {
  int result = (int)syscall(SYS_clock_gettime, clock, time);
  const char *shift = getenv("CLOCK_SHIFT");
  if (result == 0 && clock == CLOCK_REALTIME && shift) time->tv_sec += atol(shift);
  return result;
}
