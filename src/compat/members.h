/* The members of PETSc's private structs that are the same from 3.18 to 3.26. Include compat.h, not this file.

   A TS type or an adaptor reads and writes them within a step, as PETSc's own do. The public setters will not serve
   there: they are collective, check their argument, or reset something else. So each name below is the member itself,
   and may be assigned to. */
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>

/* Any object. */
#define LyapObjectType(object)    (((PetscObject)(object))->type_name)
#define LyapObjectPrefix(object)  (((PetscObject)(object))->prefix)
#define LyapObjectOptions(object) (((PetscObject)(object))->options)
#define LyapObjectClass(object)   (((PetscObject)(object))->classid)
#define LyapObjectId(object)      (((PetscObject)(object))->id)

/* Whether an option is set, under the object's prefix and in its database. */
#define LyapObjectHasOption(object, name, has)                                                                         \
  PetscOptionsHasName(LyapObjectOptions(object), LyapObjectPrefix(object), name, has)

/* The object whose options a setfromoptions method is reading, or NULL. */
#define LyapOptionItemsOwner(items) ((items)->object)

/* A class of our own. Its struct begins with the header, and its destructor frees it once no reference is left. */
#define LYAP_OBJECT_HEADER PETSCHEADER(int)
#define LyapObjectCreate(object, classid, name, description, comm, destroy, view)                                      \
  PetscHeaderCreate(object, classid, name, description, name, comm, destroy, view)
#define LyapObjectReferences(object) (((PetscObject)(object))->refct)
#define LyapObjectFree(handle)       PetscHeaderDestroy(handle)

/* The data of a type of TS or TSAdapt, and an entry of its table of methods, such as step or choose. */
#define LyapTSData(ts)           ((ts)->data)
#define LyapAdaptData(adapt)     ((adapt)->data)
#define LyapTSOp(ts, name)       ((ts)->ops->name)
#define LyapAdaptOp(adapt, name) ((adapt)->ops->name)

/* Where a TS is. */
#define LyapTSSolution(ts)     ((ts)->vec_sol)
#define LyapTSTime(ts)         ((ts)->ptime)
#define LyapTSPrevTime(ts)     ((ts)->ptime_prev)
#define LyapTSSolveTime(ts)    ((ts)->solvetime)
#define LyapTSTimeStep(ts)     ((ts)->time_step)
#define LyapTSReason(ts)       ((ts)->reason)
#define LyapTSRestarts(ts)     ((ts)->steprestart)
#define LyapTSRolledBack(ts)   ((ts)->steprollback)
#define LyapTSIsSetUp(ts)      ((ts)->setupcalled)
#define LyapTSCFLTime(ts)      ((ts)->cfltime)
#define LyapTSLocalCFLTime(ts) ((ts)->cfltime_local)
#define LyapTSJacobianTime(ts) ((ts)->rhsjacobian.time)

/* What it has counted. */
#define LyapTSSteps(ts)          ((ts)->steps)
#define LyapTSRejections(ts)     ((ts)->reject)
#define LyapTSSNESFailures(ts)   ((ts)->num_snes_failures)
#define LyapTSRHSEvaluations(ts) ((ts)->rhsfuncs)

/* Its limits and settings. */
#define LyapTSMaxTime(ts)          ((ts)->max_time)
#define LyapTSMaxSteps(ts)         ((ts)->max_steps)
#define LyapTSMaxRejections(ts)    ((ts)->max_reject)
#define LyapTSMaxSNESFailures(ts)  ((ts)->max_snes_failures)
#define LyapTSExactFinalTime(ts)   ((ts)->exact_final_time)
#define LyapTSErrorIfStepFails(ts) ((ts)->errorifstepfailed)
#define LyapTSEquationType(ts)     ((ts)->equation_type)
#define LyapTSAtol(ts)             ((ts)->atol)
#define LyapTSRtol(ts)             ((ts)->rtol)
#define LyapTSVectorAtol(ts)       ((ts)->vatol)
#define LyapTSVectorRtol(ts)       ((ts)->vrtol)

/* Its parts, or NULL. The public getters would make some of them. */
#define LyapTSAdapt(ts)      ((ts)->adapt)
#define LyapTSSNES(ts)       ((ts)->snes)
#define LyapTSDM(ts)         ((ts)->dm)
#define LyapTSEvent(ts)      ((ts)->event)
#define LyapTSTrajectory(ts) ((ts)->trajectory)

/* The host's hooks. */
#define LyapTSMonitorCount(ts) ((ts)->numbermonitors)
#define LyapTSPreStep(ts)      ((ts)->prestep)
#define LyapTSPreStage(ts)     ((ts)->prestage)
#define LyapTSPostStage(ts)    ((ts)->poststage)
#define LyapTSPostEvaluate(ts) ((ts)->postevaluate)
#define LyapTSPostStep(ts)     ((ts)->poststep)
#define LyapTSDomainCheck(ts)  ((ts)->functiondomainerror)

/* Sensitivities. */
#define LyapTSSolvesAdjoint(ts)  ((ts)->adjoint_solve)
#define LyapTSSolvesForward(ts)  ((ts)->forward_solve)
#define LyapTSAdjointIsSetUp(ts) ((ts)->adjointsetupcalled)
#define LyapTSCostGradients(ts)  ((ts)->vecs_sensi)

/* An adaptor's settings, and what it keeps between steps. */
#define LyapAdaptMinStep(adapt)          ((adapt)->dt_min)
#define LyapAdaptMaxStep(adapt)          ((adapt)->dt_max)
#define LyapAdaptClip(adapt)             ((adapt)->clip)
#define LyapAdaptSafety(adapt)           ((adapt)->safety)
#define LyapAdaptRejectSafety(adapt)     ((adapt)->reject_safety)
#define LyapAdaptFailedSolveScale(adapt) ((adapt)->scale_solve_failed)
#define LyapAdaptMatchStepFactors(adapt) ((adapt)->matchstepfac)
#define LyapAdaptAlwaysAccepts(adapt)    ((adapt)->always_accept)
#define LyapAdaptNormType(adapt)         ((adapt)->wnormtype)
#define LyapAdaptMaxIgnore(adapt)        ((adapt)->ignore_max)
#define LyapAdaptUsesLocalGLEE(adapt)    ((adapt)->glee_use_local)
#define LyapAdaptStageCheck(adapt)       ((adapt)->checkstage)
#define LyapAdaptJustDecreased(adapt)    ((adapt)->timestepjustdecreased)
#define LyapAdaptCandidateOrder(adapt)   ((adapt)->candidates.order[0])
#define LyapAdaptCandidates(adapt)       ((adapt)->candidates)

/* The order that the method told its adaptor in its last step, or 0. */
#define LyapTSToldOrder(ts) ((ts)->adapt->candidates.n > 0 ? (ts)->adapt->candidates.order[0] : 0)

/* The controller that a method with an embedded pair names as its default, or "none". */
#define LyapTSDefaultAdaptType(ts) ((ts)->default_adapt_type ? (ts)->default_adapt_type : TSADAPTNONE)

/* The TS's nonlinear solver if its method uses one, or NULL. TSGetSNES() would make one. */
#define LyapTSUsedSNES(ts) ((ts)->usessnes ? (ts)->snes : NULL)

/* What the solvers have no getter for, or none that leaves them unchanged. */
#define LyapSNESConvergenceTest(snes) ((snes)->ops->converged)
#define LyapSNESUsedKSP(snes)         ((snes)->ksp)
#define LyapKSPPreSolve(ksp)          ((ksp)->presolve)
#define LyapKSPPreSolveContext(ksp)   ((ksp)->prectx)
#define LyapKSPPostSolve(ksp)         ((ksp)->postsolve)
#define LyapKSPPostSolveContext(ksp)  ((ksp)->postctx)

/* The callbacks of a TS, which PETSc's setters cannot remove. */
#define LyapDMTSRHSFunction(dmts) ((dmts)->ops->rhsfunction)
#define LyapDMTSRHSJacobian(dmts) ((dmts)->ops->rhsjacobian)
#define LyapDMTSIFunction(dmts)   ((dmts)->ops->ifunction)
#define LyapDMTSIJacobian(dmts)   ((dmts)->ops->ijacobian)
