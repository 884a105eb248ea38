#include "course.h"

PetscErrorCode CourseBuild(MPI_Comm comm, const PlantLayout *layout, Course *course)
{
  const char *kernel = NULL;

  PetscFunctionBegin;
  *course = (Course){.layout = layout};
  PetscCall(OptionsGetText(&layout->sheet->model->options, "-balance_kernel", &kernel, NULL));
  PetscCall(PlantCreate(comm, layout->sheet, layout->grids, kernel, &course->plant));
  PetscCall(PlantCreateVec(course->plant, &course->X));
  PetscCall(IntegratorCreate(course->plant, &layout->wishes, &course->integrator));
  course->ts = IntegratorGetTS(course->integrator);
  PetscCall(TSGetTime(course->ts, &course->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseCreate(MPI_Comm comm, const PlantLayout *layout, Course *course)
{
  PetscFunctionBegin;
  PetscCall(CourseBuild(comm, layout, course));
  PetscCall(PlantSetInitial(course->plant, course->start, course->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those that are due up to the present time t. */
static PetscErrorCode TakeProbes(Course *course, PetscReal t)
{
  ProbeRecord *record = &course->probes;

  PetscFunctionBegin;
  while (ProbeIsDue(record, t)) {
    const PetscReal  due = record->t[record->taken];
    const PetscReal *x;
    PetscReal       *between;

    if (record->probes && due < t) {
      if (!course->between) PetscCall(VecDuplicate(course->X, &course->between));
      PetscCall(VecGetArray(course->between, &between));
      PetscCall(IntegratorInterpolate(course->integrator, due, between));
      PetscCall(VecRestoreArray(course->between, &between));
    }
    if (record->probes) {
      PetscCall(VecGetArrayRead(due < t ? course->between : course->X, &x));
      PetscCall(PlantRead(course->plant, due, x, PETSC_TRUE));
      PetscCall(VecRestoreArrayRead(due < t ? course->between : course->X, &x));
      if (!LyapTSSteps(course->ts)) PetscCall(PlantReadProfiles(course->plant, due));
    }
    ProbeRecordTake(record, course->plant->sheet, course->plant->signal);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseStart(Course *course, PetscInt times, const PetscReal t[])
{
  PetscFunctionBegin;
  PetscCall(IntegratorStart(course->integrator, course->X));
  PetscCall(TSGetTime(course->ts, &course->start));
  PetscCall(TSGetMaxTime(course->ts, &course->end));
  PetscCall(ProbeRecordDestroy(&course->probes));
  PetscCall(ProbeRecordCreate(course->plant->sheet, course->start, course->end, times, t, &course->probes));
  while (course->probes.taken < course->probes.times && course->probes.t[course->probes.taken] < course->start)
    course->probes.taken++;
  PetscCall(TakeProbes(course, course->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseAdvance(Course *course, PetscReal until, CourseStepFn *step, void *ctx)
{
  const TS        ts = course->ts;
  LyapBalanceStep record;
  PetscInt        steps, most;
  PetscReal       t;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSGetMaxSteps(ts, &most));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_ITERATING));
  while (t < until && steps < most) {
    PetscCall(IntegratorStep(course->integrator, until, &record));
    if (LyapTSReason(ts) < 0) PetscFunctionReturn(PETSC_SUCCESS);
    t     = LyapTSTime(ts);
    steps = LyapTSSteps(ts);
    PetscCall(TakeProbes(course, t));
    if (step) PetscCall(step(&record, t, &until, ctx));
  }
  PetscCall(TSSetConvergedReason(ts, t < until ? TS_CONVERGED_ITS : TS_CONVERGED_TIME));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseDestroy(Course *course)
{
  PetscFunctionBegin;
  PetscCall(ProbeRecordDestroy(&course->probes));
  if (course->integrator) PetscCall(IntegratorDestroy(&course->integrator));
  PetscCall(VecDestroy(&course->X));
  PetscCall(VecDestroy(&course->between));
  PetscCall(PlantDestroy(&course->plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}
