/* Private data of LyapCheck, and what a run needs of it besides lyaptscheck.h. All is collective. */
#pragma once

#include <lyaptscheck.h>
#include "model/model.h"
#include "share.h"
#include "transfer.h"

struct _n_LyapCheck {
  LyapBalance leader, follower;
  Transfer    down, up; /* to the follower's nodes, and once it is needed, to the leader's */
  PetscBool   finer;    /* somewhere the follower has more elements, for the leader has only one */
  PetscBool   failed;
  PetscReal   since;               /* the time at which the two were the same */
  PetscReal   share, unseen_share; /* of the difference, and of each peak, that counted as error when last measured */
  PetscReal   roughest;            /* for ShareIfNonlinear() */
  uint64_t skipped; /* the fields whose nodes have lain on both sides of a narrow peak of the reaction, but not on it */
  /* Errors that their difference does not show: of steps that are as long in both, and from before that time. */
  PetscReal unseen[LYAP_MAX_FIELDS];
};

/* The second run starts from the model's typed profiles, which shows what the first one's nodes miss of them, and else
   from the first one's fields. model may be NULL. */
PetscErrorCode CheckCreate(LyapBalance b, LyapModel model, LyapCheck *check);
/* Starts anew from the first run's present fields, whose errors are these. */
PetscErrorCode CheckRestart(LyapCheck check, const PetscReal error[]);
/* Takes the steps that the first run's have determined so far. When it is called changes no result. It also sets
   the second run up as the first is, so that it can be given a saved state. */
PetscErrorCode CheckKeepUp(LyapCheck check);
/* LyapCheckGetErrors() for terms that have not changed. */
PetscErrorCode CheckGetErrors(LyapCheck check, PetscReal error[], PetscReal l1[]);
/* Whether a reaction is not affine in the fields. Not collective. */
PetscBool CheckIsNonlinear(LyapCheck check);
