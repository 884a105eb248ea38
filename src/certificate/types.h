/* What the search for a certificate starts from, and what it leaves. */
#pragma once

#include "balance/space/operatorimpl.h"
#include "range.h"

/* A run at its start. The search changes nothing of it but the operator's scratch. */
typedef struct {
  Operator *op;
  Vec       X;          /* the state */
  PetscReal t, horizon; /* its time, and the length of the run */
  Rates     rates;
  PetscReal scale[LYAP_MAX_FIELDS]; /* the largest |x| or |inflow| of each field, or 0 */
} Outset;

typedef struct Supply Supply; /* how the inflow is priced */

/* Starts as all zeros, and must stay where it is. */
typedef struct {
  LyapCertificate summary;
  char            basis[512];  /* holds summary.basis */
  PetscBool       tests_steps; /* steps can be tested against V: the span is small, and the supply known */
  Supply         *supply;
} Certificate;
