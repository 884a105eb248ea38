/* A second run that finds the error of a LyapBalance. It has 3/5 as many elements along each direction, with other
   faces, and steps 5/3 times as long, so it sees the error of space, of time, and that which came from upstream.

   Create it when the LyapBalance holds its initial fields, and ask for the errors after each advance, before any term
   is changed. It follows changes of the terms, but not a host's changes of the solution. All is collective. */
#pragma once

#include <lyaptsbalance.h>

typedef struct _n_LyapCheck *LyapCheck;

/* It keeps a reference to b, whose steps and results it leaves as they are. Speeds from a Vec are refused. */
LYAP_EXTERN PetscErrorCode LyapCheckCreate(LyapBalance b, LyapCheck *check);
LYAP_EXTERN PetscErrorCode LyapCheckDestroy(LyapCheck *check);
/* Takes the second run to b's time, and gives for each field the largest error at the nodes, and in l1, unless that is
   NULL, the integral of its absolute value. They are estimates, and NaN once the second run has failed. */
LYAP_EXTERN PetscErrorCode LyapCheckGetErrors(LyapCheck check, PetscReal error[], PetscReal l1[]);
