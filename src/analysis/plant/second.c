#include "second.h"
#include "analysis/share.h"
#include "plant/space/shocks/watch.h"

#define BLIND_STRETCH   1.1   /* the first run's steps over the second's */
#define NOT_REACHED     1e-6  /* of what feeds an unknown */
#define USUAL_TOLERANCE 1e-10 /* of the steps of a plant with no grid */

static PetscBool HasExact(const Flowsheet *sheet)
{
  PetscBool all = sheet->fields == sheet->unknowns && !sheet->probes;

  for (PetscInt u = 0; u < sheet->fields; u++) all = all && sheet->unknown[u].exact;
  return all;
}

/* Typed profiles show what the first run's nodes miss of them. Those from a file are the first run's. */
static PetscErrorCode Begin(SecondRun *second, PetscBool typed)
{
  const Course *first  = second->first;
  Course       *course = &second->course;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < first->plant->sheet->fields; u++)
    typed = typed && !first->plant->sheet->unknown[u].profile_file.text;
  PetscCall(CourseDestroy(course));
  PetscCall(CourseBuild(first->plant->comm, &second->layout, course));
  PetscCall(TSMonitorCancel(course->ts));
  PetscCall(TSSetMaxSteps(course->ts, PETSC_INT_MAX));
  PetscCall(TSSetMaxTime(course->ts, first->end));
  PetscCall(TSSetTime(course->ts, second->since));
  if (typed) PetscCall(PlantSetInitial(course->plant, second->since, course->X));
  else PetscCall(PlantTransfer(first->plant, first->X, course->plant, course->X));
  PetscCall(CourseStart(course, first->probes.times, first->probes.t));
  second->steps = LyapTSSteps(first->ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a coarse grid an undershoot may blow up where the true field does not. That is no error of the first run. */
static PetscErrorCode Try(SecondRun *second, PetscBool begin, PetscBool typed, PetscReal until)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  code = begin ? Begin(second, typed) : CourseAdvance(&second->course, until, NULL, NULL);
  PetscCall(PetscPopErrorHandler());
  second->failed = code || LyapTSReason(second->course.ts) < 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecondRunCreate(Course *first, PetscBool check, SecondRun *second)
{
  const Flowsheet *sheet = first->plant->sheet;

  PetscFunctionBegin;
  *second = (SecondRun){.first = first, .since = first->start};
  PetscCall(PetscCalloc2(sheet->unknowns, &second->unknown, 2 * sheet->unknowns + sheet->probes, &second->carried));
  if (!check || HasExact(sheet)) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal ratio = CheckRatio(sheet->regions ? sheet->region[0].dimensions : 0);

  PetscCall(PlantLayoutScale(first->layout, ratio, &second->layout, &second->finer));
  second->layout.wishes.stretch = ratio;
  PetscCall(Try(second, PETSC_TRUE, PETSC_TRUE, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecondRunRestart(SecondRun *second)
{
  const ProbeRecord *probes   = &second->first->probes;
  const PetscInt     unknowns = second->first->plant->sheet->unknowns;
  PetscReal          peak;

  PetscFunctionBegin;
  PetscCall(TSGetTime(second->first->ts, &second->since));
  for (PetscInt u = 0; u < unknowns; u++) {
    second->carried[u]            = second->unknown[u].error;
    second->carried[unknowns + u] = second->unknown[u].l1;
  }
  for (PetscInt k = 0; k < probes->probes; k++)
    ProbeRecordGetLargest(probes, k, &peak, &second->carried[2 * unknowns + k]);
  second->measured = probes->taken;
  second->unseen   = 0;
  if (second->course.plant) PetscCall(Try(second, PETSC_TRUE, second->since == second->first->start, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest value and the integral of |x|, for each unknown. It overwrites X. */
static PetscErrorCode GetNorms(const Plant *plant, Vec X, PetscReal max[], PetscReal l1[])
{
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecAbs(X));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(PlantGetLargest(plant, x, max));
  PetscCall(PlantIntegrate(plant, x, l1));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference of two runs at the nodes of the second. */
static PetscErrorCode Compare(const Course *from, const Course *to, PetscReal max[], PetscReal l1[])
{
  Vec Y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(to->X, &Y));
  PetscCall(PlantTransfer(from->plant, from->X, to->plant, Y));
  PetscCall(VecAXPY(Y, -1, to->X));
  PetscCall(GetNorms(to->plant, Y, max, l1));
  PetscCall(VecDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetModes(const Course *course, PetscReal mode[])
{
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(course->X, &x));
  PetscCall(PlantGetTopModes(course->plant, x, mode, -1, NULL));
  PetscCall(VecRestoreArrayRead(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors pass from one unknown to another, so the roughest counts. The two runs choose their own steps and methods, and
   the probes are not taken at the frames, so the order is always in doubt; and a state has no modes to confirm it.
   Under a given tolerance the steps may make most of the error, and the second run may have found a better method. It
   leaves the least errors in own[]. */
static PetscErrorCode Weigh(SecondRun *second, PetscReal own[], PetscReal other[], PetscReal *share)
{
  const Course    *first = second->first;
  const Flowsheet *sheet = first->plant->sheet;
  const PetscReal *peak  = IntegratorGetInfo(first->integrator).peak;

  PetscFunctionBegin;
  *share = sheet->states ? KINK_SHARE : ShareIfNonlinear(second->roughest);
  *share = fmax(*share, sheet->regions ? ShareByOrder(first->layout->grids[0].order) : 1);
  if (second->finer || first->layout->wishes.tolerance > 0) *share = fmax(*share, 1);
  PetscCall(GetModes(first, own));
  PetscCall(GetModes(&second->course, other));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const ModePair m = {own[u], other[u], peak[u]};

    *share           = fmax(*share, second->unknown[u].shock != 0 ? 1 : ShareByModes(m));
    second->roughest = fmax(second->roughest, ShareByModes(m));
    own[u]           = ErrorByModes(m, m.own);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where both runs must land on every frame or row of a table, their steps are the same, and the difference is blind to
   them. They then count with what their tolerance allows, unless that follows the grid's error. */
static PetscErrorCode CatchUp(SecondRun *second)
{
  const Course   *first = second->first;
  const TS        ts    = second->course.ts;
  const PetscReal from = LyapTSTime(ts), t = LyapTSTime(first->ts), asked = first->layout->wishes.tolerance;
  const PetscInt  before = LyapTSSteps(ts);

  PetscFunctionBegin;
  PetscCall(Try(second, PETSC_FALSE, PETSC_FALSE, t));
  if ((PetscReal)(LyapTSSteps(first->ts) - second->steps) < BLIND_STRETCH * (PetscReal)(LyapTSSteps(ts) - before))
    second->unseen += (asked > 0                      ? asked
                       : first->plant->sheet->regions ? 0
                                                      : USUAL_TOLERANCE) *
                      (t - from) / (first->end - first->start);
  second->steps = LyapTSSteps(first->ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* work has room for five numbers of each unknown. Where the fields are rough, the coarser nodes may miss a difference.
 */
static PetscErrorCode MeasureDifference(SecondRun *second, PetscReal work[])
{
  Course          *first    = second->first;
  const Flowsheet *sheet    = first->plant->sheet;
  const PetscInt   unknowns = sheet->unknowns;
  const PetscReal *peak = IntegratorGetInfo(first->integrator).peak, *carried = second->carried;
  const PetscReal  unseen = second->unseen + (PetscReal)LyapTSSteps(first->ts) * PETSC_MACHINE_EPSILON;
  PetscReal *least = work, *max = least + unknowns, *l1 = max + unknowns, *up = l1 + unknowns, *up_l1 = up + unknowns;
  PetscReal  share = 1;

  PetscFunctionBegin;
  PetscCall(Weigh(second, least, max, &share));
  PetscCall(Compare(first, &second->course, max, l1));
  if (share >= 1) PetscCall(Compare(&second->course, first, up, up_l1));
  for (PetscInt u = 0; u < unknowns; u++) {
    UnknownError *e = &second->unknown[u];

    e->error = fmax(share * fmax(max[u], up[u]) + unseen * peak[u], least[u]) + carried[u];
    e->l1    = sheet->unknown[u].region < 0 ? e->error : share * fmax(l1[u], up_l1[u]) + carried[unknowns + u];
    if (!isfinite(l1[u])) second->failed = PETSC_TRUE;
  }
  for (PetscInt k = 0; k < sheet->probes; k++)
    ProbeRecordCompare(&first->probes, &second->course.probes, k, second->measured, share, unseen,
                       carried[2 * unknowns + k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shock passes its jump on to other fields, whose largest errors then cannot fall either. */
static void NoteShocks(SecondRun *second)
{
  const Plant *plant = second->first->plant;

  for (PetscInt u = 0; u < plant->sheet->fields && PlantHasShocks(plant); u++) second->unknown[u].shock = 1;
}

/* A field with -exact has its true error, wherever that formula is finite. */
static PetscErrorCode MeasureExact(SecondRun *second, PetscReal t, PetscReal work[])
{
  Plant           *plant = second->first->plant;
  const Flowsheet *sheet = plant->sheet;
  const PetscReal *x;
  PetscReal       *y;
  PetscBool        any = PETSC_FALSE;
  Vec              Y;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < sheet->fields; u++) any = any || sheet->unknown[u].exact;
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(second->first->X, &x));
  PetscCall(PlantRead(plant, t, x, PETSC_TRUE));
  PetscCall(VecRestoreArrayRead(second->first->X, &x));
  PetscCall(VecDuplicate(second->first->X, &Y));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt u = 0; u < sheet->fields; u++)
    if (sheet->unknown[u].exact)
      PetscCall(
          PartEvaluate(plant, sheet->unknown[u].region, sheet->unknown[u].exact, t, NULL, y + plant->own[u].start));
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecAXPY(Y, -1, second->first->X));
  PetscCall(GetNorms(plant, Y, work, work + sheet->unknowns));
  PetscCall(VecDestroy(&Y));
  for (PetscInt u = 0; u < sheet->fields; u++) {
    if (!sheet->unknown[u].exact || !isfinite(work[u])) continue;
    second->unknown[u].error = work[u];
    second->unknown[u].l1    = work[sheet->unknowns + u];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ahead of a front there is only noise, whose error is as large as itself. It is judged against what feeds it. */
static PetscReal Size(const SecondRun *second, PetscInt u)
{
  const IntegratorInfo info = IntegratorGetInfo(second->first->integrator);

  return second->unknown[u].largest_error > info.peak[u] / 2 && info.peak[u] < NOT_REACHED * info.unit[u]
             ? info.unit[u]
             : info.peak[u];
}

/* NaN stays. */
static void Raise(PetscReal *largest, PetscReal value)
{
  if (value > *largest || isnan(value)) *largest = value;
}

PetscErrorCode SecondRunMeasure(SecondRun *second)
{
  const PetscInt  unknowns = second->first->plant->sheet->unknowns;
  const PetscReal t        = LyapTSTime(second->first->ts);
  PetscReal      *work;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(5 * unknowns, &work));
  NoteShocks(second);
  if (second->course.plant && !second->failed) PetscCall(CatchUp(second));
  if (second->course.plant && !second->failed) PetscCall(MeasureDifference(second, work));
  for (PetscInt u = 0; u < unknowns; u++) {
    if (!second->course.plant || second->failed) second->unknown[u].error = second->unknown[u].l1 = NAN;
    else if (t == second->first->start) second->unknown[u].error = second->unknown[u].l1 = 0;
  }
  PetscCall(MeasureExact(second, t, work));
  second->measured = second->first->probes.taken;
  for (PetscInt u = 0; u < unknowns; u++) {
    UnknownError *e = &second->unknown[u];

    if (e->shock != 0) e->error = e->l1;
    Raise(&e->largest_error, e->error);
    Raise(&e->largest_l1, e->l1);
    work[u] = e->peak = Size(second, u);
  }
  ProbeRecordSetUnits(&second->first->probes, work);
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecondRunDestroy(SecondRun *second)
{
  PetscFunctionBegin;
  PetscCall(CourseDestroy(&second->course));
  PetscCall(PlantLayoutDestroy(&second->layout));
  PetscCall(PetscFree2(second->unknown, second->carried));
  PetscFunctionReturn(PETSC_SUCCESS);
}
