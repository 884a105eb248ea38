#include "stiffness.h"
#include "balance/space/jacobian/direct.h"

#define RK4_REAL_LIMIT 2.785
/* The cost of an implicit step in explicit ones: with the scan, and with GMRES. */
#define COST_SCAN   50
#define COST_KRYLOV 250
#define FEW_STEPS   100 /* that an implicit run takes at least */

/* Compares the numbers of explicit steps that each part would need. IMEX is no choice: a fast reaction that transport
   drives lowers its order, and it then takes 20 times the steps. */
static PetscBool IsStiff(const Integration *run, Rates rates, PetscReal horizon)
{
  const PetscReal advection = horizon * rates.courant / run->grid->basis.rk4_limit;
  const PetscReal diffusion = horizon * rates.diffusion / RK4_REAL_LIMIT;
  const PetscReal reaction  = horizon * rates.reaction / RK4_REAL_LIMIT;
  const PetscReal steps     = fmax(advection, FEW_STEPS),
                  cost      = DirectApplies(run->grid, run->equation) ? COST_SCAN : COST_KRYLOV;
  const PetscBool smooth    = !EquationUsesTime(run->equation) && diffusion > 8 * advection;

  /* With no forcing, the steps follow the number of its own widths that a diffusing front travels. */
  if (smooth && diffusion > cost * (2 * FEW_STEPS + 20 * advection / sqrt(diffusion))) return PETSC_TRUE;
  return diffusion + reaction > cost * steps;
}

/* The stages of an implicit method are not limited, so a term such as sqrt(x) would defeat it. */
static PetscErrorCode IsFiniteBeyondBounds(Integration *run, PetscBool *finite)
{
  PetscReal value[LYAP_MAX_FIELDS], largest[LYAP_MAX_FIELDS];
  Vec      *v;

  PetscFunctionBegin;
  *finite = PETSC_TRUE;
  if (!EquationHasBounds(run->equation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(run->X, 2, &v));
  for (int side = -1; side < 2; side += 2) {
    for (PetscInt i = 0; i < run->equation->fields; i++) {
      const PetscReal bound = side < 0 ? run->equation->field[i].low : run->equation->field[i].high,
                      scale = run->account[i].scale;

      value[i] = isfinite(bound) ? bound + side * (1e-9 * fmax(scale, fabs(bound)) + 1e-200) : scale;
    }
    PetscCall(FieldsSet(run->op, value, v[0]));
    PetscCall(OperatorApply(run->op, run->ts->ptime, v[0], PART_REACTION, v[1], NULL));
    PetscCall(FieldsLargest(run->op, 1, &v[1], &largest));
    for (PetscInt i = 0; i < run->equation->fields; i++) *finite = *finite && isfinite(largest[i]);
  }
  PetscCall(VecDestroyVecs(2, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StiffnessAtStart(Integration *run, PetscBool *stiff)
{
  PetscFunctionBegin;
  *stiff = IsStiff(run, run->rates, run->horizon);
  if (*stiff) PetscCall(IsFiniteBeyondBounds(run, stiff));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StiffnessForetell(const Integration *run, PetscBool *stiff)
{
  const Grid     *grid     = run->grid;
  const Equation *equation = run->equation;
  Rates           rates    = {0};

  PetscFunctionBegin;
  *stiff = PETSC_FALSE;
  if (!(run->ts->max_time < PETSC_MAX_REAL)) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Field *f = equation->field; f < equation->field + equation->fields; f++) {
    PetscReal courant = 0, diffusion = 0;

    for (int d = 0; d < grid->dimensions; d++) {
      const PetscReal width = GridLeastWidth(grid, d);

      if (f->speed[d].function || f->factor[d].function) PetscFunctionReturn(PETSC_SUCCESS);
      courant += fabs(f->speed[d].value * f->factor[d].value) * grid->order / width;
      diffusion += f->diffusion * grid->basis.diffusion_radius / (width * width);
    }
    rates.courant   = fmax(rates.courant, courant);
    rates.diffusion = fmax(rates.diffusion, diffusion);
    if (!f->growth.function) rates.reaction = fmax(rates.reaction, fabs(f->growth.value));
  }
  *stiff = IsStiff(run, rates, run->ts->max_time - run->ts->ptime);
  PetscFunctionReturn(PETSC_SUCCESS);
}
