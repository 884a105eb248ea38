#include "input/dataset.h"

#include <string.h>

#define TIME_NAMES     "t time times"
#define POSITION_NAMES "z z1 x position positions pos distance coordinate coordinates coords grid"
#define PROBE          64 /* entries that show whether a vector is in order */

static const char *AxisNames(const TableRequest *request)
{
  return request->length > 0 ? POSITION_NAMES : TIME_NAMES;
}

static bool IsNoAxis(const Array *array, const void *request)
{
  const TableRequest *r = request;

  if (SourceIsNamed(array, r->axis) || SourceIsNamed(array, TIME_NAMES)) return false;
  return SourceIsNamed(array, r->value) || !SourceIsNamed(array, AxisNames(r));
}

static bool StartsInOrder(const Array *array)
{
  const hsize_t n = ArrayVectorLength(array) < PROBE ? ArrayVectorLength(array) : PROBE;
  double        x[PROBE];
  Failure       ignored;
  bool          ok = n >= 2 && ArrayReadVector(array, 0, n, x, &ignored);

  for (hsize_t i = 1; ok && i < n; i++) ok = x[i] != x[i - 1] && (x[i] > x[i - 1]) == (x[1] > x[0]);
  return ok;
}

/* Another array with as many values as the given vector, or with rows that long. */
static bool IsCompanion(const Array *array, const void *vector)
{
  const Array  *v = vector;
  const hsize_t n = ArrayVectorLength(v);

  if (!strcmp(array->name, v->name + 1)) return false;
  return ArrayVectorLength(array) == n || (array->rank == 2 && (array->size[0] == n || array->size[1] == n));
}

static bool IsCompanionButTime(const Array *array, const void *vector)
{
  return IsCompanion(array, vector) && !SourceIsNamed(array, TIME_NAMES);
}

static bool IsOrderedCompanion(const Array *array, const void *vector)
{
  return IsCompanion(array, vector) && StartsInOrder(array);
}

/* Opens the positions of the values, if the user, a dimension scale or a name shows them. */
static bool OpenAxis(Dataset *d, const TableRequest *request, Failure *failure)
{
  const Source *s     = &d->source;
  const Array  *value = &d->value.array;
  Array        *axis  = &d->axis.array;
  char          scale[ARRAY_MAX_NAME];

  if (s->has_positions)
    return !*s->positions || ArrayOpen(s->file, s->positions, axis) ||
           Fail(failure, "there is no data set %s of positions", TextExcerpt(s->positions).text);
  if (request->length > 0 && SourceOpenOwnLine(&d->source, value, axis)) return true;
  if (SourceOpenBeside(s, value, request->axis, axis)) return true;
  d->guessed = (ArrayFindScale(value, value->rank - 1, scale) && ArrayOpen(s->file, scale, axis)) ||
               SourceOpenBeside(s, value, AxisNames(request), axis);
  /* A namesake of another length is something else. */
  if (d->guessed && (!ArrayVectorLength(axis) || !IsCompanion(value, axis))) {
    ArrayClose(axis);
    d->guessed = false;
  }
  return true;
}

/* Values that the user did not name, with no positions found: here x is the field, but elsewhere it is the position. */
static bool ResolveCompanions(Dataset *d, Failure *failure)
{
  Array     *value = &d->value.array;
  char       other[ARRAY_MAX_NAME];
  const bool is_x = SourceIsNamed(value, "x");
  Excerpt    own  = TextExcerpt(value->name), that;

  if (!SourceCount(&d->source, is_x ? IsCompanion : IsOrderedCompanion, value, other)) return true;
  that = TextExcerpt(other);
  if (is_x && SourceCount(&d->source, IsCompanionButTime, value, other) == 1 && StartsInOrder(value)) {
    d->axis.array = *value;
    d->guessed    = true;
    return ArrayOpen(d->source.file, other, value) || Fail(failure, "HDF5 cannot open %s", TextExcerpt(other).text);
  }
  return Fail(failure,
              "it is not clear which of %s and %s holds positions; write FILE:%s@%s for the values %s at the positions "
              "%s, or FILE:%s@ for values at the grid's points",
              own.text, that.text, that.text, own.text, that.text, own.text, own.text);
}

/* Which row or column of a 2-D array holds the values. */
static bool ChooseStrip(Dataset *d, Failure *failure)
{
  const Source *s         = &d->source;
  const Array  *value     = &d->value.array;
  const hsize_t positions = d->axis.array.id > 0 ? ArrayVectorLength(&d->axis.array) : 0;

  if (s->has_frame || s->is_run || (positions == value->size[1] && positions > 2)) {
    d->value.along = 1;
    return SourceChooseFrame(s, value, &d->value.fixed, failure);
  }
  if (ArrayVectorLength(value)) {
    d->value.along = value->size[0] == 1;
    return true;
  }
  if ((value->size[0] != 2 && value->size[1] != 2) || s->has_positions || d->guessed)
    return Fail(failure, "%s is %llu x %llu; choose a row as FILE:%s:ROW", TextExcerpt(value->name).text,
                (unsigned long long)value->size[0], (unsigned long long)value->size[1], TextExcerpt(value->name).text);
  ArrayClose(&d->axis.array);
  d->axis.along = d->value.along = value->size[1] != 2;
  d->value.fixed                 = 1;
  d->paired                      = true;
  return ArrayOpen(s->file, value->name, &d->axis.array) || Fail(failure, "HDF5 cannot open the data set");
}

static bool Open(const char path[], const char selector[], const TableRequest *request, Dataset *d, Failure *failure)
{
  const Source *s     = &d->source;
  const Array  *value = &d->value.array, *axis = &d->axis.array;
  Excerpt       name;

  if (!SourceOpen(path, selector, &d->source, failure) ||
      !SourceOpenValues(s, request->value, IsNoAxis, request, &d->value.array, failure) ||
      !OpenAxis(d, request, failure))
    return false;
  if (axis->id <= 0 && !*s->name && !s->has_positions && request->length > 0 && ArrayVectorLength(value) &&
      !ResolveCompanions(d, failure))
    return false;
  name = TextExcerpt(value->name);
  if (value->rank > 2)
    return Fail(failure, "%s is not an array in one or two dimensions, as a 1-D grid needs", name.text);
  if (s->has_frame && value->rank == 1)
    return Fail(failure, "%s has one dimension, so it has no frames to choose from", name.text);
  if (value->rank == 2 && !ChooseStrip(d, failure)) return false;
  if (!value->size[d->value.along]) return Fail(failure, "%s is empty", name.text);
  if (value->size[d->value.along] > (hsize_t)request->max_rows)
    return Fail(failure, "%s has more values than the limit of %lld", name.text, (long long)request->max_rows);
  d->rows = (int64_t)value->size[d->value.along];
  if (!d->paired && axis->id > 0) {
    d->paired     = ArrayVectorLength(axis) == (hsize_t)d->rows;
    d->axis.along = axis->rank == 2 && axis->size[0] == 1;
  }
  if (!d->paired && (axis->id > 0 || request->length == 0))
    return Fail(failure, "%s has %lld values, but no data set %s beside it has as many; name one as FILE:%s@/NAME",
                name.text, (long long)d->rows, request->axis, name.text);
  return true;
}

bool DatasetOpen(const char path[], const char selector[], const TableRequest *request, Dataset *dataset,
                 Failure *failure)
{
  bool ok;

  *dataset = (Dataset){0};
  QUIETLY(ok = Open(path, selector, request, dataset, failure));
  return ok;
}

static bool ReadStrip(const Strip *strip, hsize_t start, hsize_t count, double out[], Failure *failure)
{
  hsize_t starts[2] = {strip->fixed, strip->fixed}, counts[2] = {1, 1};

  starts[strip->along] = start;
  counts[strip->along] = count;
  return ArrayRead(&strip->array, starts, counts, out, failure);
}

bool DatasetRead(const Dataset *dataset, int64_t start, int64_t count, double axis[], double value[], Failure *failure)
{
  bool ok;

  QUIETLY(ok = ReadStrip(&dataset->value, (hsize_t)start, (hsize_t)count, value, failure) &&
               (!dataset->paired || ReadStrip(&dataset->axis, (hsize_t)start, (hsize_t)count, axis, failure)));
  return ok;
}

bool DatasetExplain(const Dataset *dataset, Failure *failure)
{
  const Failure cause = *failure;

  return dataset->guessed &&
         Fail(failure,
              "%.700s. %s was taken for the positions of %s; otherwise write FILE:/VALUES@/POSITIONS, or FILE:/VALUES@ "
              "for none",
              cause.text, TextExcerpt(dataset->axis.array.name).text, TextExcerpt(dataset->value.array.name).text);
}

void DatasetClose(Dataset *dataset)
{
  QUIETLY(ArrayClose(&dataset->axis.array); ArrayClose(&dataset->value.array); SourceClose(&dataset->source));
}
