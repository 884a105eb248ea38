#include "input/samples.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

bool SamplesGet(Samples *s, int64_t row, Sample *sample, Failure *failure)
{
  if (s->descending) row = s->rows - 1 - row;
  if (!s->is_hdf5) {
    *sample = (Sample){s->paired ? s->table.axis[row] : 0, s->table.value[row]};
    return true;
  }
  if (row < s->start || row >= s->start + s->count) {
    s->start = row - row % SAMPLES_BLOCK;
    s->count = s->rows - s->start < SAMPLES_BLOCK ? s->rows - s->start : SAMPLES_BLOCK;
    if (!DatasetRead(&s->dataset, s->start, s->count, s->block[0], s->block[1], failure)) return false;
  }
  *sample = (Sample){s->block[0][row - s->start], s->block[1][row - s->start]};
  return true;
}

static bool FindOrder(Samples *s, const char axis[], Failure *failure)
{
  Sample previous, next;
  bool   descending = false;

  if (s->rows < 2) return Fail(failure, "there is only one pair of numbers; at least two are needed");
  if (!SamplesGet(s, 0, &previous, failure)) return false;
  for (int64_t row = 1; row < s->rows; row++, previous = next) {
    if (!SamplesGet(s, row, &next, failure)) return false;
    if (row == 1) descending = next.position < previous.position;
    if (next.position == previous.position || (next.position < previous.position) != descending)
      return Fail(failure, "entry %lld, counting from 0: %s = %.15g is out of order after %.15g; sort the data by %s",
                  (long long)row, axis, next.position, previous.position, axis);
  }
  s->descending = descending;
  return true;
}

bool SamplesOpen(const char source[], const TableRequest *request, Samples *s, Failure *failure)
{
  char        path[PATH_MAX];
  const char *selector = SourceSplit(source, path);
  FILE       *stream   = TextOpenStream(path, failure);
  bool        ok;

  *s = (Samples){0};
  if (!stream) return false;
  QUIETLY(s->is_hdf5 = SourceIsHDF5(path));
  if (s->is_hdf5) {
    s->block = calloc(2, sizeof(*s->block));
    ok = DatasetOpen(path, selector, request, &s->dataset, failure) && (s->block || Fail(failure, "out of memory"));
    s->rows   = s->dataset.rows;
    s->paired = s->dataset.paired;
  } else {
    ok        = TableRead(stream, selector, request, &s->table, failure);
    s->rows   = s->table.rows;
    s->paired = s->table.axis;
  }
  (void)fclose(stream);
  return ok && (!s->paired || FindOrder(s, request->axis, failure) || DatasetExplain(&s->dataset, failure));
}

void SamplesClose(Samples *s)
{
  if (s->is_hdf5) DatasetClose(&s->dataset);
  TableDestroy(&s->table);
  free(s->block);
  *s = (Samples){0};
}

double SamplesInterpolate(Sample a, Sample b, double position)
{
  /* Within rounding of a sample, the result is that sample, bit for bit. */
  const double rounding = 2 * DBL_EPSILON * fabs(position), before = position - a.position,
               after = b.position - position;
  double share;

  if (fmin(before, after) <= rounding || a.value == b.value) return before < after ? a.value : b.value;
  share = before / 2 / (b.position / 2 - a.position / 2); /* halves cannot overflow */
  return (1 - share) * a.value + share * b.value;
}
