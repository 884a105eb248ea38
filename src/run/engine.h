/* What the driver asks of an engine. The driver owns the frames, the file, restarts, signals and progress; an engine
   owns the equation, the grid and the steps. All is collective unless it says otherwise.

   A new run:  create, choose_grid, build, start, describe, {measure, get_state, get_field} for the first frame,
               announce, advance, conclude, review, summarize, destroy. The other frames are taken while advance pauses.
               If review asks for it, all from choose_grid on is done again, and the new file replaces the old.
   A restart:  create, build, set_field with the first frame, start, set_field with the last, set_state, measure,
               announce, and on as above. The options of the first run are then in the model. */
#pragma once

#include <petscts.h>
#include "analysis/probes.h"
#include "settings.h"
#include "stop.h"

typedef struct EngineType EngineType;

/* What an engine measures at each frame, for a data set of its own in the file. */
typedef struct {
  const char      *name;
  PetscInt         width;   /* numbers for each frame; 0 for one, in a data set with no second axis */
  const PetscReal *values;  /* the engine's; rank 0's are written after each measure() */
  PetscReal        largest; /* kept by the driver on rank 0 for width 0, across restarts; NaN once a value was NaN */
} FrameSeries;

/* It starts as zeros, but for the first four entries. */
typedef struct {
  const EngineType *type;
  Settings         *settings;
  Stop             *stop;
  const struct Fit *fit; /* that has given the parameters their values, or NULL */

  /* Set by create(). choose_grid() may change all but the first. */
  void    *data;
  TS       ts;              /* the driver reads its time, its limits, its counts and its reason */
  RunShape shape;           /* the fields and the grid; build() adds this rank's box */
  double   bytes_per_point; /* at the peak, for all fields together, with the chosen method */

  /* Set by start(). */
  PetscReal    max_dt;     /* the largest step, or the usual one: it sizes the file, which grows if it must */
  int          format;     /* the version of the file */
  const char  *kernel;     /* for the summary and the file */
  PetscInt     state_size; /* numbers that a restart needs besides the fields */
  PetscBool    supply;     /* whether the history keeps RunStep.supply */
  PetscInt     columns;    /* further columns of the history, such as out_a: RunStep.extra */
  const char  *column_names[RUNFILE_MAX_COLUMNS];
  PetscInt     series_count;
  FrameSeries  series[RUNFILE_MAX_SERIES];
  ProbeRecord *probes; /* or NULL. measure() finds the errors of those taken, and set_state() resumes them */

  /* Set by measure(). */
  PetscReal V;     /* on all ranks. If it is not finite, the run ends with an error */
  PetscReal error; /* on rank 0; NaN if unknown */
  PetscReal column_values[RUNFILE_MAX_COLUMNS];
} Engine;

/* How the driver follows an advance. */
typedef struct {
  /* Takes each accepted step, on every rank; rank 0's numbers are written. It does not communicate. */
  PetscErrorCode (*record)(const RunStep *step, void *ctx);
  /* To be called after each step or block of steps, once they are recorded and the fields are those of time t. *until
     is the time that the advance is heading for, and must hit exactly. On return, *until <= t ends the advance, and a
     later time than before makes it go on. It is cheap between frames. */
  PetscErrorCode (*pause)(PetscReal t, PetscReal *until, void *ctx);
  void *ctx;
} Observer;

/* The run so far, over all its restarts. */
typedef struct {
  PetscReal  start, t, end; /* the times of the first frame, of the latest, and at which the run is to end */
  PetscInt64 steps, rejected;
  PetscReal  min_dt, max_dt; /* of the accepted steps */
  PetscReal  first_V, V;
  PetscReal  max_error; /* over the frames, on rank 0; NaN if any was */
} Outcome;

/* Entries marked optional may be NULL. */
struct EngineType {
  /* Reads and checks all its options and those of the TS, but builds nothing large. It runs under -help too. */
  PetscErrorCode (*create)(Engine *engine);
  /* Optional: may try other grids, with no file, once the options are known to be valid. */
  PetscErrorCode (*choose_grid)(Engine *engine);
  /* Builds the grid. For a new run, sets the initial fields, which belong to the TS's time (-ts_init_time). */
  PetscErrorCode (*build)(Engine *engine);
  /* Readies the method, with the initial fields in place. If the TS has no end time, gives it the default. */
  PetscErrorCode (*start)(Engine *engine);
  /* Also after any of the others has failed. */
  PetscErrorCode (*destroy)(Engine *engine);

  /* Points first..first+count-1 of a direction and their quadrature weights, also outside the box. Not collective. */
  PetscErrorCode (*get_points)(Engine *engine, PetscInt direction, PetscInt first, PetscInt count, PetscReal z[],
                               PetscReal dz[]);
  /* Each copies one field on this rank's box, which may be empty, with the first direction running fastest. */
  PetscErrorCode (*get_field)(Engine *engine, PetscInt field, PetscReal values[]);
  PetscErrorCode (*set_field)(Engine *engine, PetscInt field, const PetscReal values[]);
  /* The row must not depend on the rank. set_state() restores the TS's time, step count and rejections too, and the
     step size unless settings->step_changed. */
  PetscErrorCode (*get_state)(Engine *engine, PetscReal state[]);
  PetscErrorCode (*set_state)(Engine *engine, const PetscReal state[]);

  /* Advances towards `until` for as long as the observer wants, or until the TS stops with a reason of its own. An
     engine that takes no step has none, gives the TS its start as its end, and ends its own announcement. */
  PetscErrorCode (*advance)(Engine *engine, PetscReal until, const Observer *observer);
  /* Optional: work in a pause that does not count as solving; and what the file needs besides, after each frame. */
  PetscErrorCode (*attend)(Engine *engine);
  PetscErrorCode (*keep)(Engine *engine, Store *store);
  /* Finds V, the error and the series for the present fields. It must not change the steps that follow. */
  PetscErrorCode (*measure)(Engine *engine, PetscReal t);

  /* Gives a new file the engine's attributes, such as sigma, and its tables, with StoreSet*(); and keeps its
     defaults, with SettingsKeep(). The driver adds program, lyapts_version, options, scheme, kernel, history_every,
     max_dt, max_time, max_steps, frames, frame_span and max_error. */
  PetscErrorCode (*describe)(Engine *engine, Store *store);
  /* Optional: brings attributes of describe() up to date with StoreUpdateReal(), as the run ends or stops. */
  PetscErrorCode (*conclude)(Engine *engine, Store *store);
  /* Optional: sees a run that has reached its end time, and may set *again. */
  PetscErrorCode (*review)(Engine *engine, PetscBool *again);
  /* Both use Say() and Warn(), and are called in a quiet run too. announce() starts a line, "advect: n = 100, ",
     which the driver ends with the times. summarize() gives the lines before the driver's "speed" and "file". */
  PetscErrorCode (*announce)(Engine *engine);
  PetscErrorCode (*summarize)(Engine *engine, const Outcome *outcome);
};

extern const EngineType BalanceEngine, PlantEngine, StudyEngine, TransportEngine;

/* Whether the model is x_t + c(z) x_z = b(x, z) x with c > 0, at order 1, and asks for nothing that TransportEngine
 * lacks. */
PetscErrorCode FirstOrderSuffices(LyapModel model, PetscBool *suffices);

/* Whether the model, or what is asked of it, needs PlantEngine. */
PetscErrorCode PlantIsNeeded(LyapModel model, PetscBool *needed);
/* Whether a steady state, a spectrum, a critical value or a response is asked for, which StudyEngine finds. */
PetscErrorCode StudyIsAsked(LyapModel model, PetscBool *asked);
