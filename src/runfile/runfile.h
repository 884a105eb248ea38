/* The HDF5 file of a run (docs/format.md). It can be opened at every moment, however the writer dies, and has one
   writer at a time. Functions are collective unless they say otherwise, and fail on every rank or on none. */
#pragma once

#include <petscvec.h>

#define RUNFILE_FORMAT_VERSION 2 /* the newest */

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

/* Whether a data set of the file may have this name, so that no field can. Not collective. */
PetscBool RunFileReservesName(const char name[]);

/* Each starts a file, which has a temporary name until the first RunFileCommit(): of format 1 for frames laid out as
   X, or of the given format for fields on a grid. Format 1 has one field, x, in one dimension, and no weights. */
PetscErrorCode RunFileCreate(const char path[], Vec X, const RunLayout *layout, RunFile *file);
PetscErrorCode RunFileCreateOnGrid(MPI_Comm comm, const char path[], int format, const RunShape *shape,
                                   RunPointsFn *points, void *ctx, const RunLayout *layout, RunFile *file);
/* Root attributes and data sets that describe the case. Only before the first frame. */
PetscErrorCode RunFileSetText(RunFile file, const char name[], const char value[]);
PetscErrorCode RunFileSetReal(RunFile file, const char name[], PetscReal value);
PetscErrorCode RunFileSetInt(RunFile file, const char name[], PetscInt64 value);
PetscErrorCode RunFileSetArray(RunFile file, const char name[], PetscInt n, const PetscReal values[]);
/* Changes the value of a real root attribute, after the first frame. */
PetscErrorCode RunFileUpdateReal(RunFile file, const char name[], PetscReal value);

/* Buffers a row of the history. Every rank calls it, but it does not communicate. */
PetscErrorCode RunFileAddStep(RunFile file, const RunStep *step);
/* Writes the buffered rows out if they are many. Call it now and then to bound the memory. */
PetscErrorCode RunFileDrain(RunFile file);
/* Each writes a frame, its series and the history up to it. */
PetscErrorCode RunFileAddFrame(RunFile file, PetscReal t, Vec X);
PetscErrorCode RunFileAddFields(RunFile file, PetscReal t, RunFieldFn *field, void *ctx);
/* The numbers of frames and of history rows added so far. Not collective. */
PetscErrorCode RunFileGetCounts(RunFile file, PetscInt64 *frames, PetscInt64 *rows);
/* Makes all frames added so far, and their history, part of the file. */
PetscErrorCode RunFileCommit(RunFile file, const RunProgress *progress);
/* After an error, which other ranks may not have met: keeps what history it can without them, records the progress
   unless that is NULL, and removes a file that was never committed. Not collective. */
void RunFileAbandon(RunFile file, const RunProgress *progress);
/* Closes the file as last committed, or removes it if it never was. */
PetscErrorCode RunFileClose(RunFile *file);

/* Opens an earlier run in order to resume it. Refuses other files, newer formats, and a file that has a writer. The
   getters serve until RunFileResume(). */
PetscErrorCode RunFileOpen(MPI_Comm comm, const char path[], RunFile *file);
/* Text is NULL and n is 0 if the file has no such entry; the caller frees text and values with PetscFree(). */
PetscErrorCode RunFileGetText(RunFile file, const char name[], char **text);
PetscErrorCode RunFileGetArray(RunFile file, const char name[], PetscInt *n, PetscReal **values);
PetscBool      RunFileHasReal(RunFile file, const char name[]);
PetscErrorCode RunFileGetReal(RunFile file, const char name[], PetscReal *value);
/* One frame of a field on this rank's box, and of a series with a second axis. */
PetscErrorCode RunFileGetField(RunFile file, PetscInt64 frame, const RunShape *shape, PetscInt field,
                               PetscReal values[]);
PetscErrorCode RunFileGetRow(RunFile file, PetscInt64 frame, const char name[], PetscInt width, PetscReal values[]);

typedef struct {
  PetscInt64  rows;         /* of the history, that stay */
  PetscBool   replace_last; /* the next frame takes the place of the last */
  PetscInt    texts;        /* root attributes to add or replace, for which the file is built anew */
  const char *names[2], *values[2];
} RunSequel;

/* Makes an opened file take more frames. The layout gives the frames in all and the steps to come. Series and
   further columns that the file lacks are left out. */
PetscErrorCode RunFileResume(RunFile file, const RunShape *shape, const RunLayout *layout, const RunSequel *sequel);
