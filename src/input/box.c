#include "input/box.h"
#include "input/elements.h"
#include "input/source.h"

#include <float.h>

#define MAX_POINTS 100000000 /* along one direction */

/* A grid point as a combination of consecutive points of the file, counted in ascending order. */
typedef struct {
  int64_t first;
  int     count;
  double  weights[ELEMENTS_MAX_ORDER];
} Stencil;

typedef struct {
  int64_t  points;    /* of the file */
  double  *positions; /* ascending; NULL if the file gives none */
  bool     descending;
  Elements elements;
  int64_t  count; /* of this rank's points */
  Stencil *stencils;
} Direction;

typedef struct {
  const ProfileBox *box;
  Source            source;
  Array             array;
  hsize_t           frame;
  Direction         along[3];
  double           *row, *line, *plane; /* a row of the file; the same on the grid's z1; a plane on its z1 and z2 */
} BoxReader;

static bool HasDimensions(const Array *array, const void *dim)
{
  return array->rank >= *(const PetscInt *)dim && !ArrayVectorLength(array);
}

static bool ReadPositions(BoxReader *r, int d, const Array *axis, Failure *failure)
{
  Direction    *a = &r->along[d];
  const int64_t n = a->points;
  double       *z, slack = 1.01;
  const double  L = r->box->length[d];

  if ((int64_t)ArrayVectorLength(axis) != n)
    return Fail(failure, "%s does not hold the %lld positions of %s along z%d; its last index must be along z1",
                TextExcerpt(axis->name).text, (long long)n, TextExcerpt(r->array.name).text, d + 1);
  if (!(z = a->positions = calloc((size_t)n, sizeof(double)))) return Fail(failure, "out of memory");
  if (!ArrayReadVector(axis, 0, (hsize_t)n, z, failure)) return false;
  a->descending = z[n - 1] < z[0];
  for (int64_t i = 0; a->descending && i < n / 2; i++) {
    const double swapped = z[i];

    z[i]         = z[n - 1 - i];
    z[n - 1 - i] = swapped;
  }
  for (int64_t i = 1; i < n; i++)
    if (!(z[i] > z[i - 1]))
      return Fail(failure, "%s is out of order at %.15g; sort the data", TextExcerpt(axis->name).text, z[i]);
  if (r->source.is_run) a->elements = SourceGetElements(&r->source, d, n, z, z[n - 1]);
  /* The points may stop one of their own cells short of each end. */
  if (a->elements.order ? a->elements.length < L * (1 - 1e-9)
                        : n < 2 || z[0] > slack * (z[1] - z[0]) || L - z[n - 1] > slack * (z[n - 1] - z[n - 2]))
    return Fail(failure, "%s runs from %g to %g, which does not cover z%d from 0 to %g; set -length",
                TextExcerpt(axis->name).text, z[0], z[n - 1], d + 1, L);
  return z[n - 1] - z[0] < 10 * L ||
         Fail(failure, "%s runs from %g to %g, far beyond z%d from 0 to %g; check its unit, or set -length",
              TextExcerpt(axis->name).text, z[0], z[n - 1], d + 1, L);
}

static bool OpenDirection(BoxReader *r, int d, Failure *failure)
{
  static const char *const names[] = {"z1 x", "z2 y", "z3 z"};
  const int                index   = r->array.rank - 1 - d;
  Array                    axis    = {0};
  char                     scale[ARRAY_MAX_NAME];
  bool                     ok = true;

  if (!r->array.size[index] || r->array.size[index] > MAX_POINTS)
    return Fail(failure, "%s must have from 1 to %d points along z%d", TextExcerpt(r->array.name).text, MAX_POINTS,
                d + 1);
  r->along[d].points = (int64_t)r->array.size[index];
  if (!r->source.has_positions && !(ArrayFindScale(&r->array, index, scale) && ArrayOpen(r->source.file, scale, &axis)))
    (void)SourceOpenBeside(&r->source, &r->array, names[d], &axis);
  if (axis.id > 0 && !ArrayVectorLength(&axis) && !SourceIsNamed(&axis, "z1 z2 z3")) ArrayClose(&axis); /* a field */
  for (int other = 0; axis.id > 0 && other < 3; other++)
    if (other != d && other < r->box->dim && SourceIsNamed(&axis, names[other]))
      ok = Fail(failure, "the last index of %s must be along z1, but %s is in the place of z%d; transpose the array",
                TextExcerpt(r->array.name).text, TextExcerpt(axis.name).text, d + 1);
  if (axis.id > 0) ok = ok && ReadPositions(r, d, &axis, failure);
  else if (r->along[d].points != r->box->n[d])
    ok = Fail(failure,
              "%s has %lld points along z%d for a grid of %lld (its last index is along z1); change -n, or add their "
              "positions as /z%d, so that it is interpolated",
              TextExcerpt(r->array.name).text, (long long)r->along[d].points, d + 1, (long long)r->box->n[d], d + 1);
  ArrayClose(&axis);
  return ok;
}

/* Linear between the points, and constant beyond them. *right is where the search goes on. */
static Stencil Between(const Direction *a, double z, int64_t *right)
{
  const double *p = a->positions;
  double        share;

  while (*right < a->points - 1 && p[*right] < z) ++*right;
  if (!*right || p[*right] - z <= 4 * DBL_EPSILON * fabs(z)) return (Stencil){*right, 1, {1}};
  if (z - p[*right - 1] <= 4 * DBL_EPSILON * fabs(z)) return (Stencil){*right - 1, 1, {1}};
  share = (z - p[*right - 1]) / (p[*right] - p[*right - 1]);
  return (Stencil){*right - 1, 2, {1 - share, share}};
}

static bool MakeStencils(BoxReader *r, int d, Failure *failure)
{
  const bool used  = d < r->box->dim;
  Direction *a     = &r->along[d];
  int64_t    right = 0;

  a->count = used ? r->box->count[d] : 1;
  if (!(a->stencils = calloc((size_t)a->count + 1, sizeof(Stencil)))) return Fail(failure, "out of memory");
  for (int64_t i = 0; i < a->count; i++) {
    Stencil *s = &a->stencils[i];

    if (!a->positions) *s = (Stencil){used ? r->box->start[d] + i : 0, 1, {1}};
    else if (a->elements.order < 2) *s = Between(a, r->box->z[d][i], &right);
    else {
      right = ElementsLocate(a->elements, r->box->z[d][i], right);
      while (ElementsEndBefore(a->elements, right, a->positions + right, r->box->z[d][i])) right += a->elements.order;
      *s = (Stencil){right, a->elements.order, {0}};
      ElementsWeigh(a->elements, a->positions + s->first, r->box->z[d][i], s->weights);
    }
  }
  return true;
}

/* The file's points from First() to End() - 1 are used. */
static int64_t First(const Direction *a)
{
  return a->stencils[0].first;
}

static int64_t End(const Direction *a)
{
  int64_t end = 0;

  for (int64_t i = 0; i < a->count; i++) end = PetscMax(end, a->stencils[i].first + a->stencils[i].count);
  return end;
}

/* Adds the slice of `size` values at one of the file's points to those of the grid's points that use it. Stencils
 *before from are done with. */
static void Spread(const Direction *a, int64_t point, int64_t *from, const double slice[], int64_t size, double sum[])
{
  while (*from < a->count && a->stencils[*from].first + a->stencils[*from].count <= point) ++*from;
  for (int64_t i = *from; i < a->count && a->stencils[i].first <= point; i++) {
    const Stencil *s      = &a->stencils[i];
    const double   weight = point < s->first + s->count ? s->weights[point - s->first] : 0;

    for (int64_t m = 0; weight != 0 && m < size; m++) sum[i * size + m] += weight * slice[m];
  }
}

/* Adding to -0 changes nothing. */
static void Clear(double values[], int64_t n)
{
  for (int64_t i = 0; i < n; i++) values[i] = -0.0;
}

/* Fills r->line from the file's row (j, k). */
static bool ReadLine(BoxReader *r, int64_t width, int64_t j, int64_t k, Failure *failure)
{
  const Direction *a        = r->along;
  const int64_t    first[3] = {First(a), j, k}, widths[3] = {width, 1, 1};
  hsize_t          start[ARRAY_MAX_RANK] = {r->frame}, count[ARRAY_MAX_RANK] = {1};
  int64_t          from = 0;

  for (int d = 0; d < r->box->dim && d < 3; d++) {
    start[r->array.rank - 1 - d] = (hsize_t)(a[d].descending ? a[d].points - first[d] - widths[d] : first[d]);
    count[r->array.rank - 1 - d] = (hsize_t)widths[d];
  }
  if (!ArrayRead(&r->array, start, count, r->row, failure)) return false;
  Clear(r->line, a->count);
  for (int64_t i = 0; i < width; i++)
    Spread(a, first[0] + i, &from, &r->row[a->descending ? width - 1 - i : i], 1, r->line);
  return true;
}

static bool Fill(BoxReader *r, double values[], Failure *failure)
{
  const Direction *a     = r->along;
  const int64_t    width = End(a) - First(a), area = a[0].count * a[1].count, rows = End(a + 1), planes = End(a + 2);

  if (!area || !a[2].count) return true;
  r->row   = calloc((size_t)width, sizeof(double));
  r->line  = calloc((size_t)a[0].count, sizeof(double));
  r->plane = a[2].points ? calloc((size_t)area, sizeof(double)) : NULL;
  if (!r->row || !r->line || (a[2].points && !r->plane)) return Fail(failure, "out of memory");
  Clear(values, area * a[2].count);
  for (int64_t k = First(a + 2), k_from = 0; k < planes; k++) {
    if (r->plane) Clear(r->plane, area);
    for (int64_t j = First(a + 1), j_from = 0; j < rows; j++) {
      if (!ReadLine(r, width, j, k, failure)) return false;
      Spread(a + 1, j, &j_from, r->line, a[0].count, r->plane ? r->plane : values);
    }
    if (r->plane) Spread(a + 2, k, &k_from, r->plane, area, values);
  }
  return true;
}

static bool Open(BoxReader *r, const char text[], const char field[], Failure *failure)
{
  const int   dim = (int)r->box->dim;
  char        path[PATH_MAX];
  const char *selector = SourceSplit(text, path);
  FILE       *stream   = TextOpenStream(path, failure);
  int         extra;

  if (!stream) return false;
  (void)fclose(stream);
  if (!SourceIsHDF5(path))
    return Fail(failure, "a field in %d dimensions needs an HDF5 file, and this is not one", dim);
  if (!SourceOpen(path, selector, &r->source, failure) ||
      !SourceOpenValues(&r->source, field, HasDimensions, &r->box->dim, &r->array, failure))
    return false;
  if (*r->source.positions)
    return Fail(failure, "in %d dimensions the positions cannot be named; store them as /z1, /z2, ...", dim);
  extra = r->array.rank - dim;
  if (extra != 1 && (extra != 0 || r->source.is_run || r->source.has_frame))
    return Fail(failure, "%s has %d dimensions%s, and the grid has %d", TextExcerpt(r->array.name).text,
                r->array.rank - (r->source.is_run || r->source.has_frame),
                r->source.is_run || r->source.has_frame ? " besides its frames" : "", dim);
  if (extra && !r->source.is_run && !r->source.has_frame && r->array.size[0] > 1)
    return Fail(failure,
                "%s has %d dimensions, and the grid has %d; choose a frame as FILE:%s:FRAME, with -1 for the last",
                TextExcerpt(r->array.name).text, r->array.rank, dim, TextExcerpt(r->array.name).text);
  if (extra && !SourceChooseFrame(&r->source, &r->array, &r->frame, failure)) return false;
  for (int d = 0; d < 3; d++)
    if ((d < dim && !OpenDirection(r, d, failure)) || !MakeStencils(r, d, failure)) return false;
  return true;
}

bool BoxRead(const char source[], const char field[], const ProfileBox *box, double values[], Failure *failure)
{
  BoxReader r = {.box = box};
  bool      ok;

  QUIETLY(ok = Open(&r, source, field, failure) && Fill(&r, values, failure); ArrayClose(&r.array);
          SourceClose(&r.source));
  for (int d = 0; d < 3; d++) {
    free(r.along[d].positions);
    free(r.along[d].stencils);
  }
  free(r.row);
  free(r.line);
  free(r.plane);
  return ok;
}
