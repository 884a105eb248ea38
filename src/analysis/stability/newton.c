#include "newton.h"
#include "plant/time/storage.h"

#define MOST_NEWTON_STEPS 80
#define MOST_RELAXATIONS  400
#define LEAST_DAMPING     1e-3
/* The first shift over the slowest rate, which is the factor by which that mode converges. Rounding moves a conserved
   mass by eps times the fastest rate over the shift, so between these two it is chosen to keep that to MASS_DRIFT. */
#define FIRST_SHIFT   1e-4
#define LARGEST_SHIFT 0.05
#define MASS_DRIFT    1e-8
/* Relative steps: one that ends the iteration, and one that does so if the next is no smaller. */
#define TOLERANCE  1e-12
#define STAGNATION 1e-7

typedef struct {
  OperatingPoint *point;
  Storage        *storage;
  PetscReal       shift, norm; /* s, and the length of the step */
  /* Arrays of the plant. A step changes m(x) by M step only to first order; the next makes up for the defect. */
  PetscReal *F, *m, *defect, *step, *trial, *trial_m, *correction;
  /* The largest values of each unknown: in x, in the step, from rounding, and in any iterate; and the measure. */
  PetscReal *largest, *change, *noise, *peak, *size;
} Newton;

static PetscErrorCode NewtonCreate(OperatingPoint *point, Newton *n)
{
  const PetscInt size = point->plant->size, unknowns = point->plant->sheet->unknowns;

  PetscFunctionBegin;
  *n = (Newton){.point = point};
  PetscCall(StorageCreate(point->plant, &n->storage));
  PetscCall(PetscCalloc7(size, &n->F, size, &n->m, size, &n->defect, size, &n->step, size, &n->trial, size, &n->trial_m,
                         size, &n->correction));
  PetscCall(PetscCalloc5(unknowns, &n->largest, unknowns, &n->change, unknowns, &n->noise, unknowns, &n->peak, unknowns,
                         &n->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewtonDestroy(Newton *n)
{
  PetscFunctionBegin;
  PetscCall(StorageDestroy(&n->storage));
  PetscCall(PetscFree7(n->F, n->m, n->defect, n->step, n->trial, n->trial_m, n->correction));
  PetscCall(PetscFree5(n->largest, n->change, n->noise, n->peak, n->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown that has all but vanished is set to 0. Towards 0 its relative steps would never be small, and from 0 it
   finds a tiny value to full accuracy. */
static PetscErrorCode Linearize(Newton *n)
{
  OperatingPoint *point = n->point;
  Plant          *plant = point->plant;

  PetscFunctionBegin;
  PetscCall(PlantGetLargest(plant, point->x, n->largest));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    n->peak[u] = fmax(n->peak[u], n->largest[u]);
    if (n->largest[u] > TOLERANCE * n->peak[u]) continue;
    PetscCall(PetscArrayzero(point->x + plant->own[u].start, plant->own[u].count));
    n->largest[u] = n->peak[u] = 0;
  }
  PetscCall(PlantApply(plant, point->t, point->x, n->F));
  PetscCall(StorageEvaluate(n->storage, point->t, point->x, n->m));
  PetscCall(OperatingPointLinearize(point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (s M - J) step = F + s defect. The norm is not finite if that fails. */
static PetscErrorCode FindStep(Newton *n)
{
  OperatingPoint *point = n->point;
  const Plant    *plant = point->plant;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < plant->size; i++) n->step[i] = n->F[i] + n->shift * n->defect[i];
  PetscCall(PencilFactor(&point->pencil, n->shift));
  PetscCall(PencilSolve(&point->pencil, n->step, n->step));
  PetscCall(PlantGetLargest(plant, n->step, n->change));
  PetscCall(OperatingPointGetNoise(point, n->noise));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
    n->size[u] = fmax(fmax(n->largest[u], n->change[u]), n->noise[u] / STAGNATION);
  PetscCall(OperatingPointDot(point, n->size, n->step, n->step, &n->norm));
  n->norm = sqrt(n->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deuflhard's test, which no scaling of the equations changes: the next correction, by the same factors, over the step.
   It is 1 - damping for a linear plant. */
static PetscErrorCode Try(Newton *n, PetscReal damping, PetscReal *contraction)
{
  OperatingPoint *point = n->point;
  Plant          *plant = point->plant;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < plant->size; i++) n->trial[i] = point->x[i] + damping * n->step[i];
  PetscCall(PlantApply(plant, point->t, n->trial, n->correction));
  PetscCall(StorageEvaluate(n->storage, point->t, n->trial, n->trial_m));
  for (PetscInt i = 0; i < plant->size; i++) n->correction[i] += n->shift * (n->m[i] + n->defect[i] - n->trial_m[i]);
  PetscCall(PencilSolve(&point->pencil, n->correction, n->correction));
  PetscCall(OperatingPointDot(point, n->size, n->correction, n->correction, contraction));
  *contraction = sqrt(*contraction) / n->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Newton *n, PetscReal damping)
{
  OperatingPoint *point = n->point;

  PetscFunctionBegin;
  PetscCall(TangentApply(point->tangent, n->step, NULL, NULL, n->correction));
  for (PetscInt i = 0; i < point->plant->size; i++) {
    n->defect[i] = n->m[i] + damping * n->correction[i] + (1 - damping) * n->defect[i] - n->trial_m[i];
    point->x[i]  = n->trial[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the step of each unknown is within the tolerance or is rounding. A state that runs away has much rounding, so
   the step must also be small as a whole. */
static PetscBool IsSettled(const Newton *n, PetscReal tolerance)
{
  const PetscReal *scale  = n->point->pencil.scale;
  PetscReal        change = 0, largest = 0;

  for (PetscInt u = 0; u < n->point->plant->sheet->unknowns; u++) {
    if (!(n->change[u] <= fmax(tolerance * n->largest[u], 4 * n->noise[u]))) return PETSC_FALSE;
    change  = fmax(change, n->change[u] / scale[u]);
    largest = fmax(largest, n->largest[u] / scale[u]);
  }
  return change <= sqrt(STAGNATION) * largest;
}

static PetscErrorCode Iterate(Newton *n, PetscInt *iterations, PetscBool *converged)
{
  PetscReal last = INFINITY, share = FIRST_SHIFT;

  PetscFunctionBegin;
  *converged = PETSC_FALSE;
  for (int k = 0; k < MOST_NEWTON_STEPS && !*converged; k++, ++*iterations) {
    PetscReal damping = 1, contraction;

    PetscCall(Linearize(n));
    if (!k)
      share = PetscClipInterval(PETSC_MACHINE_EPSILON * n->point->fastest / (MASS_DRIFT * n->point->slowest),
                                FIRST_SHIFT, LARGEST_SHIFT);
    n->shift = share * n->point->slowest;
    PetscCall(FindStep(n));
    if (!isfinite(n->norm)) break;
    *converged = IsSettled(n, n->norm > last / 2 && share < PetscSqr(FIRST_SHIFT) ? STAGNATION : TOLERANCE);
    while (damping >= LEAST_DAMPING) {
      PetscCall(Try(n, damping, &contraction));
      if (*converged || contraction <= 1 - damping / 4 || (n->norm < STAGNATION && isfinite(contraction))) break;
      damping /= 2;
    }
    if (damping < LEAST_DAMPING) break;
    PetscCall(Accept(n, damping));
    PetscCall(PetscInfo(NULL, "Newton step of %g, damped by %g, at the shift %g\n", (double)n->norm, (double)damping,
                        (double)n->shift));
    /* If the nonlinearity did not hold the last step back, the shift did: there is a slower mode. */
    if (damping == 1 && n->norm > last / 10 && (contraction < 0.01 || n->norm < STAGNATION))
      share = fmax(share / 100, PETSC_MACHINE_EPSILON);
    last = damping == 1 ? n->norm : INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonSolve(OperatingPoint *point, PetscInt *iterations, PetscBool *converged)
{
  Newton n;

  PetscFunctionBegin;
  PetscCall(NewtonCreate(point, &n));
  PetscCall(Iterate(&n, iterations, converged));
  PetscCall(NewtonDestroy(&n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each is a step of the linearly implicit Euler method, of length 1/s. No short step mends an algebraic field that is
   far off, so beyond the fastest rate the step is damped. */
PetscErrorCode NewtonRelax(OperatingPoint *point, PetscInt *iterations, PetscBool *converged)
{
  Newton    n;
  PetscReal damping = 1, contraction;

  PetscFunctionBegin;
  *converged = PETSC_FALSE;
  PetscCall(NewtonCreate(point, &n));
  PetscCall(Linearize(&n));
  n.shift = point->fastest;
  for (int k = 0; k < MOST_RELAXATIONS && damping >= LEAST_DAMPING; k++, ++*iterations) {
    PetscCall(FindStep(&n));
    PetscCall(Try(&n, damping, &contraction));
    if (contraction <= 1 - damping / 2 || n.norm < STAGNATION) {
      PetscCall(Accept(&n, damping));
      PetscCall(Linearize(&n));
      n.shift *= fmax(0.25, fmin(4 * contraction, 1));
      damping = fmin(2 * damping, 1);
    } else if (n.shift < point->fastest / FIRST_SHIFT) n.shift *= 4;
    else damping /= 2;
    if (n.shift < FIRST_SHIFT * point->slowest) break;
  }
  PetscCall(Iterate(&n, iterations, converged));
  PetscCall(NewtonDestroy(&n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
