/* What describes a run to its file. runfile.h has the functions. */
#pragma once

#include <petscvec.h>

#define RUNFILE_FORMAT_VERSION 3 /* the newest */

#define RUNFILE_MAX_FIELDS  256
#define RUNFILE_MAX_COLUMNS 64  /* of the history, besides those of RunStep */
#define RUNFILE_MAX_SERIES  128 /* data sets with a row for each frame, besides the fields */

typedef struct _n_RunFile *RunFile;

/* A field's own line, and this rank's points of it. n is 0 for a field that shares the common grid's box. */
typedef struct {
  PetscInt  n, first, count;
  PetscBool apart; /* its points are not the common grid's, and the writer adds them as z_NAME and dz_NAME */
} OwnLine;

/* Fields on a grid of points, of which each rank holds a box. Entries for directions past `dim` are not read, and that
   is 0 if no field is on the grid. */
typedef struct {
  PetscInt       fields;
  const char    *names[RUNFILE_MAX_FIELDS];
  PetscInt       dim, n[3];
  PetscInt       first[3], count[3]; /* the box, which may be empty */
  const OwnLine *lines;              /* for each field, or NULL */
} RunShape;

static inline PetscBool RunShapeHasOwnLine(const RunShape *shape, PetscInt field)
{
  return shape->lines && shape->lines[field].n;
}

static inline PetscBool RunShapeIsApart(const RunShape *shape, PetscInt field)
{
  return shape->lines && shape->lines[field].apart;
}

/* The shape of one field alone. */
static inline RunShape RunShapeOfField(const RunShape *shape, PetscInt field)
{
  RunShape one = {.fields = 1, .names = {shape->names[field]}, .dim = shape->dim};

  for (PetscInt d = 0; d < shape->dim; d++)
    one.n[d] = shape->n[d], one.first[d] = shape->first[d], one.count[d] = shape->count[d];
  if (!RunShapeHasOwnLine(shape, field)) return one;
  one.dim      = 1;
  one.n[0]     = shape->lines[field].n;
  one.first[0] = shape->lines[field].first;
  one.count[0] = shape->lines[field].count;
  return one;
}

static inline double RunShapeCount(const RunShape *shape)
{
  double points = 1;

  for (PetscInt d = 0; d < shape->dim; d++) points *= (double)shape->n[d];
  return points;
}

static inline size_t RunShapeCountBox(const RunShape *shape)
{
  size_t points = 1;

  for (PetscInt d = 0; d < shape->dim; d++) points *= (size_t)shape->count[d];
  return points;
}

/* The values of all fields together; and the most that this rank has of one. */
static inline double RunShapeCountValues(const RunShape *shape)
{
  double values = 0;

  for (PetscInt f = 0; f < shape->fields; f++)
    values += RunShapeHasOwnLine(shape, f) ? (double)shape->lines[f].n : RunShapeCount(shape);
  return values;
}

static inline size_t RunShapeLargestBox(const RunShape *shape)
{
  size_t largest = RunShapeCountBox(shape);

  for (PetscInt f = 0; f < shape->fields && shape->lines; f++)
    largest = PetscMax(largest, (size_t)shape->lines[f].count);
  return largest;
}

/* The data set of a direction's points; that of its weights has a d in front. */
static inline const char *RunShapeAxis(const RunShape *shape, PetscInt direction)
{
  return shape->dim == 1 ? "z" : direction == 0 ? "z1" : direction == 1 ? "z2" : "z3";
}

/* One row of /history. */
typedef struct {
  PetscReal        t, dt, V, LfV, supply;
  const PetscReal *extra; /* the further columns, if the file has any */
} RunStep;

/* A data set with a row for each frame. Rank 0's values are read whenever a frame is added. */
typedef struct {
  const char      *name;
  PetscInt         width; /* 0 for one number, with no second axis */
  const PetscReal *values;
} RunSeries;

/* The root attributes that change as the run goes on. */
typedef struct {
  PetscInt64 steps, rejected;
  PetscReal  solve_seconds, V_final;
  PetscBool  finished; /* it reached its end */
  PetscBool  failed;   /* it met an error that a restart would meet again */
} RunProgress;

typedef struct {
  PetscInt64         frames, steps; /* room to start with; the file grows when it must */
  PetscBool          overwrite;     /* replace even an unfinished run, or one in a newer format */
  PetscBool          supply;        /* whether to keep /history/supply */
  PetscInt           columns, series_count;
  const char *const *column_names;
  const RunSeries   *series;
  PetscInt           probes, probe_times; /* the second is room too */
  const char *const *probe_names;
} RunLayout;

/* Gives points first..first+count-1 of a direction, and their weights. Not collective. */
typedef PetscErrorCode RunPointsFn(PetscInt direction, PetscInt first, PetscInt count, PetscReal z[], PetscReal dz[],
                                   void *ctx);
/* Gives a field on this rank's box, with the first direction running fastest. */
typedef PetscErrorCode RunFieldFn(PetscInt field, PetscReal values[], void *ctx);

/* How a resumed run goes on. */
typedef struct {
  PetscInt64  rows;         /* of the history, that stay */
  PetscInt64  probe_times;  /* likewise */
  PetscBool   replace_last; /* the next frame takes the place of the last */
  PetscInt    texts;        /* root attributes to add or replace, for which the file is built anew */
  const char *names[2], *values[2];
} RunSequel;
