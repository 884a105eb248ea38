/* The equation, the domain and the grid, as the options give them. */
#pragma once

#include "coefficient.h"

typedef struct {
  Coefficient speed[3];
  Coefficient steady[3], factor[3]; /* speed = steady(z) factor(t), where factor has a function */
  Coefficient growth, source;
  Coefficient product; /* b x + s as one formula, where b alone has no bound near x = 0 */
  Coefficient inflow, profile, exact;
  Given       profile_file, bounds;
  PetscReal   diffusion, low, high;
  PetscBool   dirichlet;
  char       *polynomial; /* -b_poly as a formula */
} FieldTerms;

typedef struct {
  PetscInt  order, n[3];             /* n is a multiple of the order, and 1 past the dimensions */
  PetscReal courant, step_tolerance; /* 0 for the library's choice */
} Resolution;

typedef struct {
  PetscInt    dimensions, fields;
  PetscReal   length[3];
  PetscBool   periodic, conservative;
  PetscBool   named; /* there is -fields */
  char        names[LYAP_MAX_FIELDS][FIELD_NAME_SIZE];
  FieldTerms *field;
  PetscInt    integrals;
  Coefficient integrand[LYAP_MAX_INTEGRALS];
  Resolution  resolution;     /* as given */
  PetscBool   resumes_choice; /* the file gives back the steps' tolerance, which -error chose */
  PetscReal   tolerance;      /* -error, or 0 */
} Problem;

/* Reads and checks the options, and the tables that they name. */
PetscErrorCode ProblemRead(const Settings *settings, Problem *problem);
/* Writes the equation and its tables to a new file, and keeps the defaults. */
PetscErrorCode ProblemDescribe(const Problem *problem, Settings *settings, RunFile file);
PetscErrorCode ProblemDestroy(Problem *problem);

/* The domain, all times from start to end, and no limit on the other variables. */
void ProblemGetRanges(const Problem *problem, PetscReal start, PetscReal end, Ranges *ranges);

/* domain.c. Reads the dimensions, lengths, resolution and tolerance, once the fields have their names. */
PetscErrorCode ProblemReadGrid(Problem *problem);
/* Rounds n up to multiples of the order. Returns false, and sets nothing, if PETSc could not index the grid. */
PetscBool ProblemSetResolution(const Problem *problem, PetscInt order, const double n[], Resolution *resolution);

static inline double ResolutionPoints(const Resolution *resolution)
{
  return (double)resolution->n[0] * (double)resolution->n[1] * (double)resolution->n[2];
}

static inline PetscBool ProblemHasOutlets(const Problem *problem)
{
  return problem->dimensions == 1 && !problem->periodic;
}

/* Whether any component of the velocity depends on any of these arguments. */
static inline PetscBool SpeedUses(const FieldTerms *f, uint64_t arguments)
{
  return CoefficientUses(&f->speed[0], arguments) || CoefficientUses(&f->speed[1], arguments) ||
         CoefficientUses(&f->speed[2], arguments);
}

static inline PetscBool FieldIsAtRest(const FieldTerms *f)
{
  return CoefficientIsZero(&f->speed[0]) && CoefficientIsZero(&f->speed[1]) && CoefficientIsZero(&f->speed[2]);
}
