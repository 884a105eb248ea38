/* A second run that takes its steps from a first, so that the two differ in their error of time as in that of space. */
#pragma once

#include <lyaptsbalance.h>

/* From now on the leader logs the steps of LyapBalanceAdvance(). That changes none of its bits. */
PetscErrorCode BalanceLead(LyapBalance leader);
/* Collective. Advances the follower, which has the same equation and the time at which the log begins, to the leader's
   time, and empties the log. It uses the leader's methods, with steps `stretch` times as long, and has no controller:
   they are cut only by its stable step, the breaks and the failures of its solver.

   The difference of the runs is blind to the error of those steps that it could not make 1.25 times as long.
   unseen[field] is the sum of their estimated errors. Call it before the two states are saved. */
PetscErrorCode BalanceFollow(LyapBalance follower, LyapBalance leader, PetscReal stretch, PetscReal unseen[]);
/* The order in time of the method that the run has now. */
PetscErrorCode BalanceGetMethodOrder(LyapBalance b, PetscInt *order);
