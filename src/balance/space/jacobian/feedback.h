/* The part of the Jacobian that passes through the inflows: the sum of U_k V_k' over the signals k, which are the
   outlets and then the integrals. V_k is the gradient of a signal, and U_k what the signal does to the rates. */
#pragma once

#include "linearize.h"

#define MAX_SIGNALS (LYAP_MAX_FIELDS + LYAP_MAX_INTEGRALS)

/* This rank's entries of a vector, by their local index. An index may occur twice. */
typedef struct {
  PetscInt   count, room, *index;
  PetscReal *value;
} Sparse;

/* Starts as all zeros. The places of the entries do not depend on the state. */
typedef struct {
  int    signals;
  Sparse U[MAX_SIGNALS], V[MAX_SIGNALS];
} Feedback;

/* Whether the inflow of a field brings such terms into those parts. */
PetscBool FeedbackReaches(const Operator *op, int parts, PetscInt field, uint64_t signals);
/* These two are collective. */
PetscErrorCode FeedbackCompute(Operator *op, PetscReal t, Vec X, int parts, Feedback *feedback);
/* signal[k] = V_k' x, with the same bits on any number of ranks. */
PetscErrorCode FeedbackObserve(const Feedback *feedback, MPI_Comm comm, const PetscReal x[], PetscReal signal[]);
/* y += sum of signal[k] U_k */
void           FeedbackAdd(const Feedback *feedback, const PetscReal signal[], PetscReal y[]);
PetscErrorCode FeedbackDestroy(Feedback *feedback);
