/* The data that all adaptors share. adaptor.h says how it is used. */
#pragma once

#include <lyaptsadapt.h>
#include "methods.h"

typedef enum {
  LYAP_ADAPTOR_LYAPUNOV,
  LYAP_ADAPTOR_STABLE
} LyapAdaptorKind;

typedef PetscErrorCode LyapStepFn(TS ts);

/* What a type adds to the shared machinery. Any function may be NULL. */
typedef struct {
  LyapAdaptorKind kind;
  const char     *name; /* as in -ts_adapt_type */
  /* A run in which the type rejects nothing must have PETSc's own bits, so the guard corrects nothing,
     looks for no edits and stops no solve. Any other type calls LyapRepeatIfEdited() in each try. */
  PetscBool keeps_host_steps;
  /* Whether to test the steps of ts; asked before each. If not, the method runs as it would without the library, and
     the choose function must call LyapChooseAside(). A type without this refuses the methods that cannot be driven. */
  PetscErrorCode (*applies)(TSAdapt adapt, TS ts, const LyapMethod *method, PetscBool *applies);
  /* A step from X begins. May lower step.cap. */
  PetscErrorCode (*begin)(TSAdapt adapt, TS ts, Vec X);
  /* Stands in for each call step(ts) of the method's own step function. */
  PetscErrorCode (*call)(TSAdapt adapt, TS ts, LyapStepFn *step);
  /* A stage has been computed. */
  PetscErrorCode (*stage)(TSAdapt adapt, TS ts);
  /* A solve starts from step 0, or the TS is reset: drop what earlier steps have taught. */
  void (*forget)(TSAdapt adapt);
  /* TSAdaptReset(): free what depends on the state's layout. */
  PetscErrorCode (*reset)(TSAdapt adapt);
} LyapAdaptorType;

/* The step in progress. */
typedef struct {
  TS                ts; /* NULL between steps */
  const LyapMethod *method;
  PetscReal         cap;             /* no try is larger, if the step began under the guard */
  PetscInt          rejections;      /* of any kind */
  PetscInt          test_rejections; /* by the type's own test */
  PetscBool         retry;           /* the method has been made to return, and the guard must call it again */
} LyapCurrentStep;

/* The solution as the last step left it, and whether the host has changed it since. */
typedef struct {
  PetscObjectId    id; /* 0 if there is nothing to compare with */
  PetscObjectState state;
  uint64_t         checksum;
  PetscBool        changed_here; /* on this rank */
  PetscBool        changed;      /* on any */
  PetscBool        pending;      /* the ranks have yet to agree */
  PetscBool        late;         /* they have agreed on an edit after a try that did not know of it */
} LyapEdits;

/* Steps in which a try broke down; see breakdown.c. */
typedef struct {
  PetscInt  judged;       /* tries of this step that were finite, and rejected by a test or the controller */
  PetscInt  steps;        /* since the time `since` */
  PetscReal since, start; /* start: of the solve */
  PetscReal last;         /* the size of the last of them */
} LyapBreakdowns;

/* LyapComputeField() returns F and overwrites G and E. */
typedef enum {
  LYAP_WORK_F,
  LYAP_WORK_G,
  LYAP_WORK_X,
  LYAP_WORK_E,
  LYAP_WORK_PERTURBED,
  LYAP_WORK_VECTORS
} LyapWork;

/* The solver for f under a mass matrix, and the relative errors that it and a transient variable may leave. */
typedef struct LyapMass LyapMass;
#define LYAP_MASS_TOLERANCE      1e-9
#define LYAP_TRANSIENT_TOLERANCE 1e-6

typedef struct {
  const LyapAdaptorType *type;
  LyapCurrentStep        step;
  LyapStatistics         statistics;
  PetscBool              aside; /* type->applies() has said no */

  char     *base_type; /* NULL for the method's own */
  TSAdapt   base;      /* the error controller, or NULL */
  PetscBool base_warned;

  TS             guarded; /* the TS whose step the guard is running */
  TS             lifted;  /* a TS whose limit on rejections is lifted for a step that began without the guard */
  PetscReal      accepted_step;
  PetscReal      host_step; /* the last size of step that the host has set */
  PetscReal      left_step; /* the size in the TS when the last step ended; any other is the host's */
  PetscBool      joined;    /* the last step began without the guard, which has not seen its end */
  PetscBool      own_limit; /* an option has set the limit on rejections, which is then never lifted */
  LyapEdits      edits;
  LyapBreakdowns breakdowns;
  PetscErrorCode (*host_check)(TSAdapt, TS, PetscReal, Vec, PetscBool *);

  Vec       old;                     /* the state at the start of the step, if the method overwrites it */
  Vec       work[LYAP_WORK_VECTORS]; /* each is made when first needed */
  LyapMass *mass;                    /* solves F(t, x, f) = G(t, x) for f */
  PetscReal field_error;             /* the relative error that LyapComputeField() has left in f */
} LyapAdaptor;

/* Who rejects a try. */
typedef enum {
  LYAP_BY_TEST,
  LYAP_BY_CONTROLLER
} LyapRejecter;
