/* A step that is also taken as two halves, for the controller. Their difference sees forcing, reactions and boundaries
   alike. */
#include "stepper.h"

#define FINEST_ERROR 3e-13 /* no error below this, relative to a field's size, is aimed at */

static void NoteSpeeds(Stepper *s, const StateSums *sums)
{
  for (PetscInt f = 0; f < s->run->equation->fields; f++) s->control.speed[f] = sums->sum[f][SUM_GG];
}

PetscErrorCode StepperSurvey(Stepper *s)
{
  StateSurvey survey;

  PetscFunctionBegin;
  PetscCall(IntegrationSurveyTiles(s->run, s->time, &s->X, &s->spare, &survey));
  ControllerSchedule(s->run, s->time, PETSC_TRUE, &survey);
  NoteSpeeds(s, &s->now);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperTryChecked(Stepper *s, const StepSpan *step, PetscReal most, StepRefinement *refinement,
                                 PetscBool *accept)
{
  Integration         *run    = s->run;
  const MethodAccuracy method = {StepperOrder(s), FINEST_ERROR, 0.25, PETSC_FALSE};
  StateSurvey          survey;
  StepDifference       difference[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(StepperHalves(s, step));
  if (!StepIsNamed(run)) PetscCall(IntegrationSurveyTiles(run, step->to, &s->spare, &run->op->work[1], &survey));
  PetscCall(StepperTry(s, step));
  PetscCall(FadingCompare(run, step->to, &run->op->work[0], &s->spare, difference));
  if (StepIsNamed(run)) ControllerMeasure(run, step->h, difference);
  else
    *accept = ControllerJudge(run, method, &(ComparedStep){step->h, step->end, most, &survey, difference}, refinement);
  if (*accept && !StepIsNamed(run)) NoteSpeeds(s, &s->next);
  PetscFunctionReturn(PETSC_SUCCESS);
}
