/* What the frames of a run have shown so far. */
#pragma once

#include "accuracy.h"
#include "check.h"
#include "gauging.h"

#define UNRESOLVED 0.1 /* of a field: the error that its top modes suggest */

/* Of one field, over all frames. These are saved with the state, so all are reals. */
typedef struct {
  PetscReal error, l1, estimate;    /* the largest of each; the last is from the top modes */
  PetscReal frames, estimated;      /* measured, and how many of them had no reference */
  PetscReal points;                 /* the most that were compared */
  PetscReal first_min, first_max;   /* the initial range */
  PetscReal min, max;               /* of the field */
  PetscReal low, high;              /* of the reference */
  PetscReal min_probed, max_probed; /* of the field at the same points */
} FieldFindings;

#define FIELD_FINDINGS_SIZE (sizeof(FieldFindings) / sizeof(PetscReal))

typedef struct {
  PetscInt      fields;
  LyapCheck     check; /* NULL if every field has a reference, or none is wanted */
  Reference     reference[LYAP_MAX_FIELDS];
  FieldFindings field[LYAP_MAX_FIELDS];
  PetscReal     peak[LYAP_MAX_FIELDS]; /* the largest |x| so far, between the frames too */

  /* The probes, if any are wanted, of the run and of the second one. */
  Flowsheet *sheet;
  Gauging    gauging, checked;
  PetscInt   measured; /* the times that have their errors */

  /* Of the latest frame. */
  PetscReal error[LYAP_MAX_FIELDS], max_error, max_l1; /* NaN if unknown */
} Findings;

/* The simulation must hold the initial fields. */
PetscErrorCode FindingsCreate(const Simulation *sim, Findings *findings);
/* Measures the present fields, as one of about `frames` frames. */
PetscErrorCode FindingsAdd(const Simulation *sim, PetscReal t, double frames, Findings *findings);
/* For a run that is resumed, once gauging.record has what was taken before. */
PetscErrorCode FindingsResumeProbes(Findings *findings);
PetscErrorCode FindingsDestroy(Findings *findings);

/* The largest |x| of the true field where that is known, or else of the computed one. */
static inline PetscReal FindingsSize(const Findings *findings, PetscInt i)
{
  const FieldFindings *f     = &findings->field[i];
  const PetscReal      known = fmax(-f->low, f->high), seen = fmax(-f->min, f->max);

  return known > 0 && f->estimated == 0 && findings->peak[i] <= 2 * seen ? known : fmax(seen, findings->peak[i]);
}

/* A nonlinear reaction may take two runs that do not resolve a field to the same wrong state. */
static inline PetscBool FindingsMayAgreeByChance(const Findings *findings, PetscInt i)
{
  const FieldFindings *f = &findings->field[i];

  return f->estimated > 0 && findings->check && CheckIsNonlinear(findings->check) &&
         f->estimate > UNRESOLVED * FindingsSize(findings, i);
}
