/* The HDF5 file of a run (docs/format.md). It can be opened at every moment, however the writer dies. Functions are
   collective unless they say otherwise, and fail on every rank or on none. */
#pragma once

#include <petscvec.h>

#define RUNFILE_FORMAT_VERSION 1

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

/* The points of the whole grid. */
static inline double RunShapeCount(const RunShape *shape)
{
  double points = 1;

  for (PetscInt d = 0; d < shape->dim; d++) points *= (double)shape->n[d];
  return points;
}

/* One row of /history. */
typedef struct {
  PetscReal        t, dt, V, LfV, supply;
  const PetscReal *extra; /* the further columns, if the file has any */
} RunStep;

/* The root attributes that change as the run goes on. */
typedef struct {
  PetscInt64 steps, rejected;
  PetscReal  solve_seconds, V_final;
  PetscBool  finished; /* it reached its end */
  PetscBool  failed;   /* it met an error that a restart would meet again */
} RunProgress;

typedef struct {
  PetscInt64 frames, steps; /* room to start with; the file grows when it must */
  PetscInt   state_size;    /* columns of /state, which a restart needs; 0 for none */
  PetscBool  supply;        /* whether to keep /history/supply */
  PetscBool  overwrite;     /* replace even an unfinished run, or one in a newer format */
  PetscInt   exact_size;    /* columns of /exact; 0 for neither /exact nor /error */
} RunLayout;

/* Starts a file for frames laid out as X. It has a temporary name until the first RunFileCommit(). */
PetscErrorCode RunFileCreate(const char path[], Vec X, const RunLayout *layout, RunFile *file);
/* Root attributes and data sets that describe the case. Only before the first frame. */
PetscErrorCode RunFileSetText(RunFile file, const char name[], const char value[]);
PetscErrorCode RunFileSetReal(RunFile file, const char name[], PetscReal value);
PetscErrorCode RunFileSetInt(RunFile file, const char name[], PetscInt64 value);
PetscErrorCode RunFileSetArray(RunFile file, const char name[], PetscInt n, const PetscReal values[]);
/* Adds /z, with z_i = i length/n. */
PetscErrorCode RunFileSetGrid(RunFile file, PetscReal length);

/* Buffers a row of the history. Every rank calls it, but it does not communicate. */
PetscErrorCode RunFileAddStep(RunFile file, const RunStep *step);
/* Writes the buffered rows out if they are many. Call it now and then to bound the memory. */
PetscErrorCode RunFileDrain(RunFile file);
/* Gives the next frame's rows of /error and /exact. The array must last until then. Not collective. */
PetscErrorCode RunFileSetExact(RunFile file, PetscReal error, const PetscReal exact[]);
/* Writes a frame and the history up to it. state may be NULL if state_size is 0. */
PetscErrorCode RunFileAddFrame(RunFile file, PetscReal t, Vec X, const PetscReal state[]);
/* Makes all frames added so far, and their history, part of the file. */
PetscErrorCode RunFileCommit(RunFile file, const RunProgress *progress);
/* After an error, which other ranks may not have met: keeps what history it can without them, records the progress,
   and removes a file that was never committed. Not collective. */
void RunFileAbandon(RunFile file, const RunProgress *progress);
/* Closes the file as last committed, or removes it if it never was. */
PetscErrorCode RunFileClose(RunFile *file);

/* Opens an earlier run for reading, and refuses other files and newer formats. */
PetscErrorCode RunFileOpen(MPI_Comm comm, const char path[], RunFile *file);
/* Text is NULL and n is 0 if the file has no such entry; the caller frees text and values with PetscFree(). */
PetscErrorCode RunFileGetText(RunFile file, const char name[], char **text);
PetscErrorCode RunFileGetArray(RunFile file, const char name[], PetscInt *n, PetscReal **values);
PetscErrorCode RunFileGetReal(RunFile file, const char name[], PetscReal *value);
/* Reads a frame, counted from the end if negative. state may be NULL. */
PetscErrorCode RunFileGetFrame(RunFile file, PetscInt64 frame, Vec X, PetscInt state_size, PetscReal state[]);
/* Makes an opened file take more frames, and history after its first `rows` rows. The layout gives the frames in all
   and the steps to come. With replace_last, the next frame takes the place of the last. */
PetscErrorCode RunFileResume(RunFile file, const RunLayout *layout, PetscInt64 rows, PetscBool replace_last);
/* Changes the value of a real root attribute. */
PetscErrorCode RunFileUpdateReal(RunFile file, const char name[], PetscReal value);
/* The numbers of frames and of history rows added so far. Not collective. */
PetscErrorCode RunFileGetCounts(RunFile file, PetscInt64 *frames, PetscInt64 *rows);
