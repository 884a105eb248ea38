/* The box and its grid, from the options. */
#include "problem.h"
#include "cli/program.h"
#include <float.h>

#define WORLD PETSC_COMM_WORLD

PetscBool ProblemSetResolution(const Problem *problem, PetscInt order, const double n[], Resolution *resolution)
{
  double rounded[3] = {1, 1, 1};

  for (PetscInt d = 0; d < problem->dimensions; d++) rounded[d] = ceil(n[d] / (double)order) * (double)order;
  if (!(rounded[0] * rounded[1] * rounded[2] * (double)problem->fields <= fmin((double)PETSC_INT_MAX - 1e4, 1e12)))
    return PETSC_FALSE;
  resolution->order = order;
  for (int d = 0; d < 3; d++) resolution->n[d] = (PetscInt)rounded[d];
  return PETSC_TRUE;
}

/* With no -n, the lengths or the velocity's components tell the dimensions. */
static PetscErrorCode GuessDimensions(Problem *problem, int lengths)
{
  Given given;

  PetscFunctionBegin;
  problem->dimensions = PetscMax(lengths, 1);
  for (PetscInt i = 0; i < problem->fields && lengths < 2; i++)
    for (int d = 1; d < 3; d++) {
      PetscCall(OptionsGetForField(problem->named ? problem->names[i] : NULL, d == 1 ? "c2" : "c3", &given));
      if (given.text) problem->dimensions = PetscMax(problem->dimensions, d + 1);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemReadGrid(Problem *problem)
{
  static const double usual[] = {1000, 128, 48};
  const char         *n_text = NULL, *length_text = NULL;
  double              n[3], length[3]             = {1, 1, 1};
  int                 sizes, lengths;
  PetscInt64          order = 1;
  PetscBool           stepped;

  PetscFunctionBegin;
  PetscCall(ProgramGetText("-n", &n_text, NULL));
  PetscCall(ProgramGetText("-length", &length_text, NULL));
  PetscCall(ProgramGetInt("-order", 1, LYAP_MAX_ORDER, &order, NULL));
  PetscCall(OptionsParseNumbers("-n", n_text, 3, &sizes, n));
  PetscCall(OptionsParseNumbers("-length", length_text, 3, &lengths, length));
  problem->dimensions = sizes;
  if (!sizes) PetscCall(GuessDimensions(problem, lengths));
  PetscCheck(lengths < 2 || lengths == problem->dimensions, WORLD, PETSC_ERR_ARG_INCOMP,
             "-n %s and -length %s differ in their number of directions: give one entry for each in both", n_text,
             length_text);
  for (int d = 0; d < 3; d++) {
    if (d >= sizes) n[d] = usual[problem->dimensions - 1];
    problem->length[d] = d < problem->dimensions ? length[lengths > 1 ? d : 0] : 1;
    PetscCheck(n[d] >= 1 && n[d] == floor(n[d]), WORLD, PETSC_ERR_USER_INPUT,
               "-n %s: each size must be a whole number, and at least 1", n_text);
    PetscCheck(problem->length[d] > 0 && isfinite(problem->length[d]), WORLD, PETSC_ERR_USER_INPUT,
               "-length %s: each length must be positive and finite", length_text);
  }
  PetscCheck(ProblemSetResolution(problem, (PetscInt)order, n, &problem->resolution), WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-n %s is too large: the limit is %.3g values in all fields together%s", n_text,
             fmin((double)PETSC_INT_MAX, 1e12), sizeof(PetscInt) < 8 ? ", or 1e12 on a PETSc with 64-bit indices" : "");
  PetscCall(ProgramGetReal("-cfl", DBL_MIN, PETSC_MAX_REAL, &problem->resolution.courant, NULL));
  PetscCall(ProgramGetReal("-error", DBL_MIN, PETSC_MAX_REAL, &problem->tolerance, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_dt", &stepped));
  PetscCheck(!stepped || problem->tolerance == 0, WORLD, PETSC_ERR_ARG_INCOMP,
             "-ts_dt contradicts -error, which chooses the step: leave out one of them");
  PetscFunctionReturn(PETSC_SUCCESS);
}
