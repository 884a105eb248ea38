/* A run of a model, as advect makes it: the choice of engine and grid, the frames, the reported error, the summary, the
   file and restarts. It follows the model's options, and gives advect's bits. PETSc's own options database is neither
   read nor changed, unless the model was given LyapModelSetFromOptions().

   Create the run, solve, and read the results. Functions are collective unless they say otherwise. */
#pragma once

#include <lyaptsmodel.h>

typedef struct _p_LyapRun *LyapRun;

typedef enum {
  LYAP_RUN_REPORT, /* a piece of what advect prints before and after a run, with its own line ends; none under -quiet */
  LYAP_RUN_WARNING /* a sentence or two, with no line end */
} LyapRunMessage;
/* Called on rank 0 alone. */
typedef void LyapRunMessageFn(LyapRunMessage kind, const char text[], void *ctx);

typedef struct {
  PetscReal   t;
  PetscInt64  step;
  PetscReal   share;    /* of what this solve has to do */
  const char *activity; /* NULL for the run itself, or words such as "trial 3" */
} LyapRunProgress;
/* Called on every rank, up to some twenty times a second, and at the end with a share of 1. To stop and save the run,
   set *stop on any rank to the cause in words, such as "SIGTERM". Must not communicate. */
typedef void LyapRunMonitorFn(const LyapRunProgress *progress, const char **stop, void *ctx);

/* A data set or a root attribute of the run's file (docs/format.md), whether or not there is a file. */
typedef struct {
  const char      *name; /* such as "t", "z", a field's, "field_error", "history/V", "sigma" or "certificate" */
  PetscBool        attribute;
  const char      *text;     /* NULL unless it is a text */
  int              rank;     /* 0 for one number or a text */
  PetscInt64       shape[4]; /* of a field: frames, then the points along z3, z2 and z1, as far as the grid has them */
  const PetscReal *values;   /* the last index runs fastest */
} LyapResult;

/* The run keeps a reference to the model, and has its communicator. */
LYAP_EXTERN PetscErrorCode LyapRunCreate(LyapModel model, LyapRun *run);
LYAP_EXTERN PetscErrorCode LyapRunDestroy(LyapRun *run);

/* The HDF5 file, in place of the model's -o. With neither there is no file. */
LYAP_EXTERN PetscErrorCode LyapRunSetOutput(LyapRun run, const char path[]);
/* Whether every rank keeps all results in memory, for LyapRunGetResult(). True by default; a resumed run keeps none. */
LYAP_EXTERN PetscErrorCode LyapRunSetKeepResults(LyapRun run, PetscBool keep);
/* By default only the first warning is printed, to stderr, unless the model has -warn 0. NULL silences all. */
LYAP_EXTERN PetscErrorCode LyapRunSetMessageHandler(LyapRun run, LyapRunMessageFn *handler, void *ctx);
LYAP_EXTERN PetscErrorCode LyapRunSetMonitor(LyapRun run, LyapRunMonitorFn *monitor, void *ctx);

/* Reads and checks all options, with the parameters as they now are, but builds nothing large and writes nothing. From
   here to the end of the solve, the parameters cannot be set. */
LYAP_EXTERN PetscErrorCode LyapRunSetUp(LyapRun run);
/* Makes the run, from the initial profiles or from the file of -restart. Another call makes it anew. */
LYAP_EXTERN PetscErrorCode LyapRunSolve(LyapRun run);
/* Why the last solve stopped before its end, and the file that resumes it; NULL if it did not, or there is none. Either
   result may be NULL. Not collective. */
LYAP_EXTERN PetscErrorCode LyapRunGetStop(LyapRun run, const char **cause, PetscReal *t, const char **path);

/* Results of the last solve, borrowed until the next. Not collective. The first gives the k-th, or NULL past the last;
   the second refuses a name that there is not. */
LYAP_EXTERN PetscErrorCode LyapRunListResult(LyapRun run, PetscInt k, const LyapResult **result);
LYAP_EXTERN PetscErrorCode LyapRunGetResult(LyapRun run, const char name[], const LyapResult **result);
