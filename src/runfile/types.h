/* What describes a run to its file. runfile.h has the functions. */
#pragma once

#include <petscvec.h>

#define RUNFILE_FORMAT_VERSION 3 /* the newest */

#define RUNFILE_MAX_FIELDS  32
#define RUNFILE_MAX_COLUMNS 64  /* of the history, besides those of RunStep */
#define RUNFILE_MAX_SERIES  128 /* data sets with a row for each frame, besides the fields */

typedef struct _n_RunFile *RunFile;

/* Fields on a grid of points, of which each rank holds a box. Entries for directions past `dim` are not read. */
typedef struct {
  PetscInt    fields;
  const char *names[RUNFILE_MAX_FIELDS];
  PetscInt    dim, n[3];
  PetscInt    first[3], count[3]; /* the box, which may be empty */
} RunShape;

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
} RunLayout;

/* Gives points first..first+count-1 of a direction, and their weights. Not collective. */
typedef PetscErrorCode RunPointsFn(PetscInt direction, PetscInt first, PetscInt count, PetscReal z[], PetscReal dz[],
                                   void *ctx);
/* Gives a field on this rank's box, with the first direction running fastest. */
typedef PetscErrorCode RunFieldFn(PetscInt field, PetscReal values[], void *ctx);

/* How a resumed run goes on. */
typedef struct {
  PetscInt64  rows;         /* of the history, that stay */
  PetscBool   replace_last; /* the next frame takes the place of the last */
  PetscInt    texts;        /* root attributes to add or replace, for which the file is built anew */
  const char *names[2], *values[2];
} RunSequel;
