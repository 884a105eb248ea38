#include "schedule.h"

#define SAME_TIME 1e-12 /* relative: an end time this close to a frame's stands for it */

PetscErrorCode ScheduleCreate(const Settings *settings, PetscReal start, PetscReal end, Schedule *s)
{
  PetscFunctionBegin;
  *s = (Schedule){start, end, end - start, (PetscReal)settings->frames};
  PetscCheck(start == 0 || end == start || s->span / s->frames > 10 * SAME_TIME * end, settings->comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_init_time %.6g is so large that frames %.6g apart are lost in rounding: count from a later origin",
             start, s->span / s->frames);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScheduleRead(const Settings *settings, PetscReal start, PetscReal end, Schedule *s)
{
  const PetscReal frames = (PetscReal)settings->frames;
  PetscBool       given;

  PetscFunctionBegin;
  *s = (Schedule){.start = start, .end = end};
  if (end >= PETSC_MAX_REAL) PetscCall(RunFileGetReal(settings->earlier, "max_time", &s->end));
  PetscCall(RunFileGetReal(settings->earlier, "frame_span", &s->span));
  PetscCall(RunFileGetReal(settings->earlier, "frames", &s->frames));
  PetscCheck(s->span > 0 && isfinite(s->span + s->end) && s->frames >= 1 && s->frames <= MAX_FRAMES, settings->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: its frame times make no sense", settings->restart);
  PetscCall(OptionsHave(&settings->model->options, "-frames", &given));
  PetscCheck(!given || frames == s->frames ||
                 PetscIsCloseAtTol((s->end - start) / frames, s->span / s->frames, SAME_TIME, 0),
             settings->comm, PETSC_ERR_ARG_INCOMP,
             "-frames %" PetscInt64_FMT " contradicts %s, whose frames are %.6g apart. Leave it out", settings->frames,
             settings->restart, s->span / s->frames);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal ScheduleNext(const Schedule *s, PetscReal t)
{
  PetscReal due = s->start;

  for (PetscInt64 j = (PetscInt64)((t - s->start) / s->span * s->frames); due <= t * (1 + SAME_TIME); j++)
    due = s->start + ((PetscReal)j == s->frames ? s->span : s->span * (PetscReal)j / s->frames);
  return due < s->end * (1 - SAME_TIME) ? due : s->end;
}

PetscReal ScheduleCount(const Schedule *s, PetscReal t)
{
  if (s->span == 0) return 0;
  return ceil((s->end - s->start) / s->span * s->frames - 1e-9) - floor((t - s->start) / s->span * s->frames + 1e-9);
}
