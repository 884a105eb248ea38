#include "roughness.h"

#define WORTH_GRADING 0.7 /* of the elements that an even refinement would take, which keeps equal ones equal */
#define PASSING       4   /* a mode this many times what stays at its place is passing */

PetscErrorCode RoughnessCreate(LyapBalance b, Roughness *r)
{
  Nodes nodes;

  PetscFunctionBegin;
  PetscCall(NodesGet(b, &nodes));
  *r = (Roughness){.dimensions = nodes.dimensions};
  for (int d = 0; d < r->dimensions; d++) {
    const PetscInt m = r->elements[d] = nodes.elements[d];

    PetscCall(PetscCalloc5(m + 1, &r->faces[d], m, &r->now[d], m, &r->before[d], m, &r->staying[d], m, &r->passing[d]));
    PetscCall(PetscArraycpy(r->faces[d], nodes.faces[d], m + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoughnessLook(Roughness *r, LyapBalance b, const PetscReal scale[])
{
  PetscReal      *own[3] = {0}, largest;
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(b, &info));
  for (int d = 0; d < r->dimensions; d++) {
    PetscCall(PetscMalloc1(r->elements[d], &own[d]));
    PetscCall(PetscArraycpy(r->before[d], r->now[d], r->elements[d]));
    PetscCall(PetscArrayzero(r->now[d], r->elements[d]));
  }
  for (PetscInt i = 0; i < info.fields; i++) {
    PetscCall(NodesGetTopModes(b, i, &largest, own));
    for (int d = 0; d < r->dimensions && scale[i] > 0; d++)
      for (PetscInt e = 0; e < r->elements[d]; e++) r->now[d][e] = fmax(r->now[d][e], own[d][e] / scale[i]);
  }
  for (int d = 0; d < r->dimensions; d++) {
    for (PetscInt e = 0; e < r->elements[d]; e++) {
      r->staying[d][e] = fmax(r->staying[d][e], fmin(r->now[d][e], r->before[d][e]));
      r->passing[d][e] = fmax(r->passing[d][e], r->now[d][e]);
    }
    PetscCall(PetscFree(own[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how much each element along d must shrink. Errors also gather where the modes are small, so each does a little.
   Returns the mean, and the largest in *most. */
static PetscReal Weigh(const Roughness *r, int d, PetscReal rate, PetscReal growth, PetscReal weight[], PetscReal *most)
{
  PetscReal largest = 0, passing = 0, total = 0;

  for (int k = 0; k < r->dimensions; k++)
    for (PetscInt e = 0; e < r->elements[k]; e++) {
      largest = fmax(largest, r->passing[k][e]);
      if (k == d && r->passing[k][e] > PASSING * r->staying[k][e]) passing = fmax(passing, r->passing[k][e]);
    }
  *most = 0;
  for (PetscInt e = 0; e < r->elements[d]; e++) {
    const PetscReal mode = fmax(r->passing[d][e], passing);

    weight[e] = largest > 0 ? fmax(growth * pow(mode / largest, 1 / rate), fmin(pow(growth, 0.25), 1.3)) : growth;
    total += weight[e];
    *most = fmax(*most, weight[e]);
  }
  return total / (PetscReal)r->elements[d];
}

PetscErrorCode RoughnessGetGrowth(const Roughness *r, PetscReal rate, PetscReal growth, PetscReal *points)
{
  PetscReal *weight, most;

  PetscFunctionBegin;
  *points = 1;
  for (int d = 0; d < r->dimensions; d++) {
    PetscCall(PetscMalloc1(r->elements[d], &weight));
    *points *= Weigh(r, d, rate, growth, weight, &most);
    PetscCall(PetscFree(weight));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoughnessRefine(const Roughness *r, const Places marks[3], PetscReal rate, PetscReal growth,
                               PetscInt elements[3], PetscReal *faces[3])
{
  PetscReal *weight, most;

  PetscFunctionBegin;
  for (int d = 0; d < r->dimensions; d++) {
    const PetscInt m = r->elements[d];

    PetscCall(PetscMalloc1(m, &weight));

    const PetscReal mean   = Weigh(r, d, rate, growth, weight, &most);
    const PetscBool graded = mean < WORTH_GRADING * most;

    elements[d] = PetscMax((PetscInt)ceil((graded ? mean : most) * (PetscReal)m), 2 * (marks[d].count + 1));
    PetscCall(PetscMalloc1(elements[d] + 1, &faces[d]));
    PetscCall(PlaceFaces(&marks[d], &(Density){m, r->faces[d], graded ? weight : NULL}, elements[d], faces[d]));
    PetscCall(PetscFree(weight));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoughnessDestroy(Roughness *r)
{
  PetscFunctionBegin;
  for (int d = 0; d < r->dimensions; d++)
    PetscCall(PetscFree5(r->faces[d], r->now[d], r->before[d], r->staying[d], r->passing[d]));
  r->dimensions = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
