/* The TS type smallgain: tries, retries and roll-back. The cascade supplies the update. */
#include "smallgain.h"
#include "compat.h"

const char *const LyapVariants[] = {"retimed", "literal", "sweep", "LyapVariant", "LYAP_VARIANT_", NULL};

typedef struct {
  LyapCascade *cascade;
  LyapVariant  variant;
  PetscBool    variant_set;
  PetscBool    in_block; /* the last step ended a block, so Y is not the state before it */
  Vec          Y;        /* the candidate during a step, the previous state after it */
} TS_SmallGain;

static LyapVariant Variant(const TS_SmallGain *sg)
{
  if (sg->variant_set) return sg->variant;
  return sg->cascade ? sg->cascade->default_variant : LYAP_VARIANT_LITERAL;
}

PetscReal LyapSmallGainTimeAfter(TS ts, PetscReal h)
{
  const PetscReal t = LyapTSTime(ts) + h;

  return PetscAbsReal(t - LyapTSMaxTime(ts)) <= 2 * PETSC_MACHINE_EPSILON * PetscAbsReal(t) ? LyapTSMaxTime(ts) : t;
}

/* VecSwap() goes to BLAS, whose reference version takes a sixth of a step. */
static PetscErrorCode Swap(Vec X, Vec Y)
{
  PetscScalar *x, *y, held[32];
  PetscInt     n, i = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArray(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (; i + 32 <= n; i += 32) {
    memcpy(held, x + i, sizeof(held));
    memcpy(x + i, y + i, sizeof(held));
    memcpy(y + i, held, sizeof(held));
  }
  for (; i < n; i++) {
    held[0] = x[i];
    x[i]    = y[i];
    y[i]    = held[0];
  }
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(TS ts, PetscBool *accept)
{
  TS_SmallGain *sg      = LyapTSData(ts);
  LyapCascade  *cascade = sg->cascade;
  PetscReal     next    = LyapTSTimeStep(ts), end;
  PetscBool     stage_ok;

  PetscFunctionBegin;
  PetscCall(TSPreStage(ts, LyapTSTime(ts) + LyapTSTimeStep(ts)));
  PetscCall(cascade->propose(cascade, ts, LyapTSTime(ts), LyapTSTimeStep(ts), LyapTSSolution(ts), sg->Y));
  end = LyapSmallGainTimeAfter(ts, LyapTSTimeStep(ts)); /* the cascade may have shortened the step */
  PetscCall(TSPostStage(ts, end, 0, &sg->Y));
  PetscCall(TSAdaptCheckStage(LyapTSAdapt(ts), ts, end, sg->Y, &stage_ok));
  if (stage_ok) PetscCall(TSAdaptChoose(LyapTSAdapt(ts), ts, LyapTSTimeStep(ts), NULL, &next, accept));
  else *accept = PETSC_FALSE;
  if (cascade->settle) PetscCall(cascade->settle(cascade, ts, *accept));
  if (*accept) {
    PetscCall(Swap(LyapTSSolution(ts), sg->Y));
    LyapTSTime(ts) = end;
  }
  if (stage_ok) LyapTSTimeStep(ts) = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_SmallGain(TS ts)
{
  TS_SmallGain *sg     = LyapTSData(ts);
  PetscBool     accept = PETSC_TRUE, stepped = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCheck(sg->cascade, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "-ts_type smallgain needs the structure of a cascade, which a right-hand side does not show: call "
             "TSSmallGainSetCascade(), use a LyapTransport, or choose another -ts_type");
  if (sg->cascade->step_block) PetscCall(sg->cascade->step_block(sg->cascade, ts, sg->Y, &stepped));
  sg->in_block = stepped;
  for (PetscInt rejections = 1; !stepped && !LyapTSReason(ts); rejections++) {
    PetscCall(Try(ts, &accept));
    stepped = accept;
    if (accept) break;
    LyapTSRejections(ts)++;
    if (!LyapTSReason(ts) && LyapTSMaxRejections(ts) >= 0 && rejections > LyapTSMaxRejections(ts))
      LyapTSReason(ts) = TS_DIVERGED_STEP_REJECTED;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeedPreviousState(TS ts)
{
  PetscFunctionBegin;
  PetscCheck(!((TS_SmallGain *)LyapTSData(ts))->in_block, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "The last step was taken in a block, and the state before it is gone: call "
             "LyapTransportSetBlockLength(tr, 1) to roll back or interpolate");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRollBack_SmallGain(TS ts)
{
  TS_SmallGain *sg = LyapTSData(ts);

  PetscFunctionBegin;
  PetscCall(NeedPreviousState(ts));
  PetscCall(VecCopy(sg->Y, LyapTSSolution(ts)));
  if (sg->cascade->rollback) PetscCall(sg->cascade->rollback(sg->cascade, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSInterpolate_SmallGain(TS ts, PetscReal t, Vec X)
{
  TS_SmallGain   *sg   = LyapTSData(ts);
  const PetscReal back = (LyapTSTime(ts) - t) / (LyapTSTime(ts) - LyapTSPrevTime(ts));

  PetscFunctionBegin;
  PetscCall(NeedPreviousState(ts));
  PetscCall(VecCopy(LyapTSSolution(ts), X));
  PetscCall(VecAXPBY(X, back, 1 - back, sg->Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the adaptor where the candidate is, while the solution vector still holds the old state. */
static PetscErrorCode GetCandidate(TS ts, Vec *Y)
{
  PetscFunctionBegin;
  *Y = ((TS_SmallGain *)LyapTSData(ts))->Y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_SmallGain(TS ts)
{
  TS_SmallGain *sg = LyapTSData(ts);

  PetscFunctionBegin;
  if (!sg->Y) PetscCall(VecDuplicate(LyapTSSolution(ts), &sg->Y));
  PetscCall(TSAdaptCandidatesClear(LyapTSAdapt(ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_SmallGain(TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&((TS_SmallGain *)LyapTSData(ts))->Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_SmallGain(TS ts)
{
  TS_SmallGain *sg = LyapTSData(ts);

  PetscFunctionBegin;
  PetscCall(TSReset_SmallGain(ts));
  if (sg->cascade && sg->cascade->destroy) PetscCall(sg->cascade->destroy(sg->cascade));
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSGetCandidate_C", NULL));
  PetscCall(PetscFree(LyapTSData(ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetFromOptions_SmallGain(TS ts, LyapOptionItems PetscOptionsObject)
{
  PetscEnum variant = (PetscEnum)Variant(LyapTSData(ts));
  PetscBool set;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Small-gain scheme options");
  PetscCall(PetscOptionsEnum("-ts_smallgain_variant", "Variant of the scheme", "TSSmallGainSetVariant", LyapVariants,
                             variant, &variant, &set));
  if (set) PetscCall(TSSmallGainSetVariant(ts, (LyapVariant)variant));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSView_SmallGain(TS ts, PetscViewer viewer)
{
  TS_SmallGain *sg = LyapTSData(ts);
  PetscBool     ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  variant: %s\n", LyapVariants[Variant(sg)]));
  if (sg->cascade && sg->cascade->view) PetscCall(sg->cascade->view(sg->cascade, ts, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSCreate_SmallGain(TS ts)
{
  TS_SmallGain *sg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sg));
  LyapTSData(ts)               = sg;
  LyapTSOp(ts, setup)          = TSSetUp_SmallGain;
  LyapTSOp(ts, step)           = TSStep_SmallGain;
  LyapTSOp(ts, rollback)       = TSRollBack_SmallGain;
  LyapTSOp(ts, interpolate)    = TSInterpolate_SmallGain;
  LyapTSOp(ts, reset)          = TSReset_SmallGain;
  LyapTSOp(ts, destroy)        = TSDestroy_SmallGain;
  LyapTSOp(ts, setfromoptions) = TSSetFromOptions_SmallGain;
  LyapTSOp(ts, view)           = TSView_SmallGain;
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSGetCandidate_C", GetCandidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static TS_SmallGain *Data(TS ts)
{
  return LyapTSOp(ts, setup) == TSSetUp_SmallGain ? LyapTSData(ts) : NULL;
}

PetscErrorCode TSSmallGainSetVariant(TS ts, LyapVariant variant)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCheck((unsigned)variant <= LYAP_VARIANT_SWEEP, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no LyapVariant", (int)variant);
  if (!Data(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  Data(ts)->variant     = variant;
  Data(ts)->variant_set = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSSmallGainGetVariant(TS ts, LyapVariant *variant)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCheck(Data(ts), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "The TS is not of type smallgain");
  *variant = Variant(Data(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSmallGainSetCascade(TS ts, LyapCascade *cascade)
{
  TS_SmallGain *sg = Data(ts);

  PetscFunctionBegin;
  if (!sg || sg->cascade == cascade) PetscFunctionReturn(PETSC_SUCCESS);
  if (sg->cascade && sg->cascade->destroy) PetscCall(sg->cascade->destroy(sg->cascade));
  sg->cascade = cascade;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSmallGainGetCascade(TS ts, LyapCascade **cascade)
{
  PetscFunctionBegin;
  *cascade = Data(ts) ? Data(ts)->cascade : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
