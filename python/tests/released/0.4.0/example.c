/* Repairs Higham's 3×3 example through the C interface, both inline and as a job. */
#include <stdio.h>
#include <string.h>

#include "nearmat.h"

static void keep_schema(struct ArrowSchema *schema) { (void)schema; }
static void keep_array(struct ArrowArray *array) { (void)array; }

/* A 3×3 matrix as FixedSizeList<float64>, over memory that stays ours. */
struct matrix {
  struct ArrowSchema list_type, value_type, *child_type;
  struct ArrowArray list, values, *child;
  const void *list_buffers[1], *value_buffers[2];
};

static nearmat_array lend(struct matrix *m, double *data) {
  m->child_type = &m->value_type, m->child = &m->values;
  m->list_buffers[0] = m->value_buffers[0] = NULL, m->value_buffers[1] = data;
  m->value_type = (struct ArrowSchema){.format = "g", .release = keep_schema};
  m->list_type = (struct ArrowSchema){.format = "+w:3", .n_children = 1, .children = &m->child_type, .release = keep_schema};
  m->values = (struct ArrowArray){.length = 9, .n_buffers = 2, .buffers = m->value_buffers, .release = keep_array};
  m->list = (struct ArrowArray){
      .length = 3, .n_buffers = 1, .buffers = m->list_buffers, .n_children = 1, .children = &m->child, .release = keep_array};
  return (nearmat_array){&m->list_type, &m->list};
}

int main(void) {
  double c[9] = {1, 1, 0, 1, 1, 1, 0, 1, 1}, x[9];
  struct matrix input, output;
  nearmat_array arrays[] = {lend(&input, c), lend(&output, x)};
  const char *request = "{\"op\": \"nearest\", \"problem\": {\"matrix\": 0}, \"outputs\": {\"matrix\": 1}}";

  char *reply = nearmat_call(request, arrays, 2);
  printf("%s\n%.4f %.4f\n", reply, x[1], x[2]);
  nearmat_free(reply);

  x[1] = x[2] = 0;
  int64_t job = nearmat_start(request, arrays, 2);
  for (int done = 0; !done; nearmat_free(reply)) {
    reply = nearmat_wait(job, 50);
    done = strstr(reply, "\"event\":\"done\"") != NULL;
  }
  nearmat_close(job);
  printf("%.4f %.4f\n", x[1], x[2]);
  return 0;
}
