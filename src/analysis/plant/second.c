/* Where errors fall as the k-th power of the width and the step, the runs differ by r^k - 1 times the first one's
   error, for r = CHECK_RATIO. The difference is scaled down by no more than the fall of the top modes confirms. */
#include "second.h"
#include "analysis/check.h"

#define LEAST_SHARE (1.0 / 3) /* the order may be halved though the top modes do not show it */
#define MODES_DOUBT 3         /* the error may fall that much less than the top modes */
#define FLAT        1e-12     /* of a field's peak: top modes that are only rounding */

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
  PetscCall(PlantLayoutScale(first->layout, CHECK_RATIO, &second->layout, &second->finer));
  second->layout.wishes.stretch = CHECK_RATIO;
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

/* work has room for four numbers of each unknown. Errors pass from one unknown to another, so the roughest counts. */
static PetscErrorCode MeasureDifference(SecondRun *second, PetscReal work[])
{
  const Course    *first    = second->first;
  const PetscInt   unknowns = first->plant->sheet->unknowns;
  const PetscReal *peak     = IntegratorGetInfo(first->integrator).peak;
  const PetscReal  rounding = (PetscReal)LyapTSSteps(first->ts) * PETSC_MACHINE_EPSILON;
  PetscReal       *own = work, *other = own + unknowns, *max = other + unknowns, *l1 = max + unknowns;
  PetscReal        share =
      second->finer || (first->plant->sheet->regions && first->layout->grids[0].order == 1) ? 1 : LEAST_SHARE;
  ProbeRecord *probes = &second->first->probes;

  PetscFunctionBegin;
  PetscCall(GetModes(first, own));
  PetscCall(GetModes(&second->course, other));
  for (PetscInt u = 0; u < unknowns; u++)
    if (own[u] > FLAT * peak[u])
      share = fmax(share, MODES_DOUBT * own[u] < other[u] ? MODES_DOUBT * own[u] / other[u] : 1);
  PetscCall(Compare(first, &second->course, max, l1));
  for (PetscInt u = 0; u < unknowns; u++) {
    second->unknown[u].error = share * max[u] + rounding * peak[u] + second->carried[u];
    second->unknown[u].l1    = share * l1[u] + second->carried[unknowns + u];
    if (!isfinite(l1[u])) second->failed = PETSC_TRUE;
  }
  for (size_t i = ProbeIndex(probes, second->measured, 0); i < ProbeIndex(probes, probes->taken, 0); i++)
    probes->error[i] = share * fabs(probes->value[i] - second->course.probes.value[i]) +
                       rounding * fabs(probes->value[i]) +
                       second->carried[2 * unknowns + (PetscInt)(i % (size_t)probes->probes)];
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(PetscMalloc1(4 * unknowns, &work));
  if (second->course.plant && !second->failed) PetscCall(Try(second, PETSC_FALSE, PETSC_FALSE, t));
  if (second->course.plant && !second->failed) PetscCall(MeasureDifference(second, work));
  for (PetscInt u = 0; u < unknowns; u++) {
    if (!second->course.plant || second->failed) second->unknown[u].error = second->unknown[u].l1 = NAN;
    else if (t == second->first->start) second->unknown[u].error = second->unknown[u].l1 = 0;
  }
  PetscCall(MeasureExact(second, t, work));
  PetscCall(PetscFree(work));
  second->measured = second->first->probes.taken;
  for (PetscInt u = 0; u < unknowns; u++) {
    second->unknown[u].peak = IntegratorGetInfo(second->first->integrator).peak[u];
    Raise(&second->unknown[u].largest_error, second->unknown[u].error);
    Raise(&second->unknown[u].largest_l1, second->unknown[u].l1);
  }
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
