/* Whether the default method is explicit or implicit: at the start of a run, and again as it goes on. */
#pragma once

#include "integration.h"

/* What the present method has cost. Work counts in explicit steps. */
typedef struct {
  PetscReal since, work; /* over the span from that time on */
  PetscReal least_work;  /* before the method may change again */
  PetscBool chattered;   /* the explicit steps did, so that they are not tried again */
  PetscReal rejected;    /* the TS's count at the start of the span */
} MethodCost;

/* For a new operator: finds Integration.mean_rates. Collective. */
PetscErrorCode StiffnessNoteGrid(Integration *run);
/* From the rates and the horizon. */
PetscBool StiffnessAtStart(const Integration *run);
/* The same before there is an operator or a state, as far as the speeds and constant coefficients tell. Collective. */
PetscErrorCode StiffnessForetell(Integration *run, PetscBool *stiff);

/* Before each explicit step: books it, and says whether it is time to ask the next function. */
PetscBool StiffnessIsSuspected(const Integration *run, MethodCost *cost);
/* Whether the solution is far slower than the rates that limit the explicit steps. Collective. */
PetscErrorCode StiffnessIsConfirmed(Integration *run, const MethodCost *cost, PetscBool *stiff);
/* Before each implicit step: books the linear solves of the last, and says whether explicit steps would be cheaper.
   failing: Newton's method is about to be given up. */
PetscBool StiffnessHasPassed(const Integration *run, PetscInt solves, PetscBool failing, MethodCost *cost);
/* For a change of the method. */
void StiffnessBeginSpan(const Integration *run, PetscBool implicit, MethodCost *cost);
