/*
 * nearmat's C interface.
 *
 * A call is a JSON request and a list of Arrow arrays, which the request refers to by
 * position. docs/c-api.md lists the requests and their replies.
 *
 * Arrays cross by the Arrow C Data Interface, uncopied: a vector as float64, a matrix
 * as FixedSizeList<float64> with one list for each row, neither with nulls. They are
 * BORROWED. The library never releases or moves them, and the caller keeps them alive
 * and untouched until the call returns, or the job is closed. Results are written into
 * arrays that the caller supplies, which must not overlap any other.
 *
 * Every function may be called from any thread. Every returned string is the caller's
 * to pass to nearmat_free. No failure, a panic included, ends the process: it comes
 * back as a reply with an "error" member. A forked child must not call the copy of the
 * library that its parent has loaded.
 */
#ifndef NEARMAT_H
#define NEARMAT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef ARROW_C_DATA_INTERFACE
#define ARROW_C_DATA_INTERFACE

#define ARROW_FLAG_DICTIONARY_ORDERED 1
#define ARROW_FLAG_NULLABLE 2
#define ARROW_FLAG_MAP_KEYS_SORTED 4

/* The two structures of https://arrow.apache.org/docs/format/CDataInterface.html */
struct ArrowSchema {
  const char *format;
  const char *name;
  const char *metadata;
  int64_t flags;
  int64_t n_children;
  struct ArrowSchema **children;
  struct ArrowSchema *dictionary;
  void (*release)(struct ArrowSchema *);
  void *private_data;
};

struct ArrowArray {
  int64_t length;
  int64_t null_count;
  int64_t offset;
  int64_t n_buffers;
  int64_t n_children;
  const void **buffers;
  struct ArrowArray **children;
  struct ArrowArray *dictionary;
  void (*release)(struct ArrowArray *);
  void *private_data;
};

#endif

typedef struct {
  const struct ArrowSchema *schema;
  const struct ArrowArray *array;
} nearmat_array;

/* cgo cannot declare a const parameter, so the library's own build leaves it out. */
#ifdef NEARMAT_BUILD
#define NEARMAT_CONST
#else
#define NEARMAT_CONST const
#endif

#if defined(NEARMAT_BUILD) && defined(__APPLE__)
#pragma GCC visibility push(default)
#endif

/* Carries out a request on the calling thread, and returns the reply. */
char *nearmat_call(NEARMAT_CONST char *request, NEARMAT_CONST nearmat_array *arrays, int64_t count);

/* Starts a request in the background, and returns a job that must be closed. */
int64_t nearmat_start(NEARMAT_CONST char *request, NEARMAT_CONST nearmat_array *arrays, int64_t count);

/*
 * Waits for the job's next event, for at most the given time. The "event" member is
 *   "running"    the time ran out; "record" is the latest iteration, if any;
 *   "iteration"  the job has paused after "record", until nearmat_resume;
 *   "evaluate"   the job wants a function of the caller's, until nearmat_resume;
 *   "done"       the rest is the reply.
 */
char *nearmat_wait(int64_t job, int64_t milliseconds);

/* Lets a paused job go on. After an "iteration", a non-zero stop ends the solve. */
void nearmat_resume(int64_t job, int32_t stop);

/*
 * Decodes a "nearest" request once, for many small matrices in turn. It needs a further
 * output, "summary". Returns a handle for nearmat_close, or 0 if the request is not valid.
 */
int64_t nearmat_prepare(NEARMAT_CONST char *request, NEARMAT_CONST nearmat_array *arrays, int64_t count);

/*
 * Solves a prepared request on what its arrays hold now, one thread at a time. It returns 1 if
 * Newton's method proved the result, and there is nothing more to tell. The summary then has
 * iterations, seconds, distance, lower bound and the history. After 0, use nearmat_call.
 */
int32_t nearmat_repeat(int64_t prepared);

/* Cancels the job if it is not done, waits until it has let go of its arrays, and frees it. */
void nearmat_close(int64_t job);

void nearmat_free(char *text);

/* The BLAS and LAPACK routines that nearmat_use_lapack needs, separated by spaces. */
char *nearmat_lapack_routines(void);

/*
 * Moves all linear algebra from gonum to native routines, given in the order of
 * nearmat_lapack_routines, or back to gonum if count is 0. They follow the Fortran
 * convention, without hidden string lengths, with integers of 32 or 64 bits. No solve
 * may be running. Returns NULL, or else what is wrong.
 */
char *nearmat_use_lapack(void **routines, int64_t count, int32_t integer_bits);

/*
 * With MKL or an OpenMP BLAS, a limit on threads belongs to the thread that set it, and the library
 * calls from threads of its own. This makes each of its calls set the given limit first, and restore
 * it afterwards, until threads is 0. Pass omp_get_max_threads and omp_set_num_threads, or NULL and a
 * setter that returns the former limit, such as MKL_Set_Num_Threads_Local.
 */
void nearmat_limit_threads(void *get, void *set, int32_t threads);

#if defined(NEARMAT_BUILD) && defined(__APPLE__)
#pragma GCC visibility pop
#endif

#ifdef __cplusplus
}
#endif

#endif
