/* A second run that takes its steps from a first, so that the two differ in their error of time as in that of space. */
#pragma once

#include <lyaptsbalance.h>

/* From now on the leader logs the steps of LyapBalanceAdvance(). That changes none of its bits. */
PetscErrorCode BalanceLead(LyapBalance leader);
/* Frees the log. It may be called at any time. */
PetscErrorCode BalanceStopLeading(LyapBalance leader);
/* Collective. Advances the follower, which has the same equation and was at the time at which the log began. It gets
   the leader's method, solver and kernel, and has no controller: its steps are `stretch` times as long as the leader's,
   and cut only by its stable step, the breaks and the failures of its solver.

   With land, it ends at the leader's time, and the log is empty: do so before the two states are saved. Otherwise it
   takes only the steps that the log already determines, so that its bits do not depend on when it is called. With an
   empty log it only sets the follower up, if the leader is.

   The difference of the runs is blind to the error of those steps that it could not make 1.25 times as long. Their
   estimated errors are added to unseen[field]. */
PetscErrorCode BalanceFollow(LyapBalance follower, LyapBalance leader, PetscReal stretch, PetscBool land,
                             PetscReal unseen[]);
/* The order in time of the method that the run has now. */
PetscErrorCode BalanceGetMethodOrder(LyapBalance b, PetscInt *order);
