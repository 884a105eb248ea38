/* How a cascade plugs into the TS type smallgain. */
#pragma once

#include <lyaptssmallgain.h>
#include "package.h"

/* A cascade's own data starts with this. Only `propose` is required. */
typedef struct LyapCascade LyapCascade;
struct LyapCascade {
  LyapVariant default_variant;
  /* Y = one step of size h from X at time t. */
  PetscErrorCode (*propose)(LyapCascade *cascade, TS ts, PetscReal t, PetscReal h, Vec X, Vec Y);
  /* Tells what became of the last proposal, while the TS is still at its start. */
  PetscErrorCode (*settle)(LyapCascade *cascade, TS ts, PetscBool accepted);
  /* Undoes the last accepted step, for TSRollBack(). */
  PetscErrorCode (*rollback)(LyapCascade *cascade, TS ts);
  /* May take any number of steps at once, with Y as work space: it updates the solution, the time and the step size,
     and counts all accepted steps but the last in the TS. If it accepts none, the TS goes on with single steps. */
  PetscErrorCode (*step_block)(LyapCascade *cascade, TS ts, Vec Y, PetscBool *stepped);
  PetscErrorCode (*view)(LyapCascade *cascade, TS ts, PetscViewer viewer);
  /* Called when a TS of type smallgain lets go of the cascade. */
  PetscErrorCode (*destroy)(LyapCascade *cascade);
};

/* Does nothing unless ts has the type smallgain. */
PetscErrorCode LyapSmallGainSetCascade(TS ts, LyapCascade *cascade);
/* NULL if there is none, or ts has another type. */
PetscErrorCode LyapSmallGainGetCascade(TS ts, LyapCascade **cascade);
/* The time after a step of size h: the end time itself if only rounding separates the two. */
PetscReal LyapSmallGainTimeAfter(TS ts, PetscReal h);
