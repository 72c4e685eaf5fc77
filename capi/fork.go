//go:build unix

package main

/*
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

// OpenBLAS stops its threads before a fork, and waits for ever if they are at work. Python's subprocess may fork
// with none of Python's hooks. So a fork waits here until no call from this library is inside the BLAS, and holds
// new ones back. Such a call needs no lock of Python's, so it ends even if the thread that forks holds one.
static atomic_int calls, forks;

static void pause_briefly(void) { nanosleep(&(struct timespec){0, 100000}, 0); }

void enter_blas(void) {
  for (calls++; forks > 0; calls++) {
    calls--;
    pause_briefly();
  }
}

void leave_blas(void) { calls--; }

static void before_fork(void) {
  for (forks++; calls > 0;) pause_briefly();
}

static void in_parent(void) { forks--; }

static void in_child(void) { calls = forks = 0; }

// The handlers that come before a fork run last first. The BLAS is loaded by now, so this runs before its own.
static void guard_forks(void) { pthread_atfork(before_fork, in_parent, in_child); }
*/
import "C"

import "sync"

var guardForks = sync.OnceFunc(func() { C.guard_forks() })
