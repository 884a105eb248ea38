/* What the frames of a run have shown so far. */
#pragma once

#include "accuracy.h"

/* Of one field, over all frames. These are saved with the state, so all are reals. */
typedef struct {
  PetscReal error, l1, estimate;    /* the largest of each */
  PetscReal frames, estimated;      /* measured, and how many of them had no reference */
  PetscReal points;                 /* the most that were compared */
  PetscReal first_min, first_max;   /* the initial range */
  PetscReal min, max;               /* of the field */
  PetscReal low, high;              /* of the reference */
  PetscReal min_probed, max_probed; /* of the field at the same points */
} FieldFindings;

#define FIELD_FINDINGS_SIZE (sizeof(FieldFindings) / sizeof(PetscReal))

/* The top modes show the grid's error only. Who answers for that of the steps? */
typedef enum {
  STEPS_MATCHED,    /* the library, which keeps it near the grid's */
  STEPS_CONTROLLED, /* the user's tolerance, or that of a method that the user named */
  STEPS_UNCHECKED   /* no one: the user set them */
} StepError;

typedef struct {
  PetscInt      fields;
  StepError     steps;
  Reference     reference[LYAP_MAX_FIELDS];
  FieldFindings field[LYAP_MAX_FIELDS];
  PetscReal     mode[LYAP_MAX_FIELDS]; /* the largest that the elements lacked, in the frames of this program */

  /* Of the latest frame. */
  PetscReal error[LYAP_MAX_FIELDS], max_error, max_l1; /* NaN if unknown */
} Findings;

/* The simulation must hold the initial fields. */
PetscErrorCode FindingsCreate(const Simulation *sim, Findings *findings);
/* Measures the present fields, as one of about `frames` frames. */
PetscErrorCode FindingsAdd(const Simulation *sim, PetscReal t, double frames, Findings *findings);
PetscErrorCode FindingsDestroy(Findings *findings);

/* The largest |x| of the true field where that is known, or else of the computed one. */
static inline PetscReal FindingsSize(const FieldFindings *f)
{
  const PetscReal known = fmax(-f->low, f->high);

  return known > 0 && f->estimated == 0 ? known : fmax(-f->min, f->max);
}
